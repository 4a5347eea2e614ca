//! Every phrase on the pages, in English and Korean. `{0}` is filled in by the page.

use airside_shared::directory::Locale;
use serde::Serialize;

macro_rules! phrases {
    (
        scripts { $($shared:ident: $shared_en:literal, $shared_ko:literal;)* }
        account_script { $($own:ident: $own_en:literal, $own_ko:literal;)* }
        templates { $($name:ident: $en:literal, $ko:literal;)* }
    ) => {
        /// Serialises to the phrases that most scripts need.
        #[derive(Serialize)]
        #[serde(rename_all = "camelCase")]
        pub(crate) struct Text {
            $(pub $shared: &'static str,)*
            $(#[serde(skip)] pub $name: &'static str,)*
            #[serde(skip)]
            pub for_account_script: AccountText,
        }

        #[derive(Serialize)]
        #[serde(rename_all = "camelCase")]
        pub(crate) struct AccountText {
            $($own: &'static str,)*
        }

        impl Text {
            pub fn of(locale: Locale) -> &'static Self {
                match locale {
                    Locale::En => &Self {
                        $($shared: $shared_en,)* $($name: $en,)* for_account_script: AccountText { $($own: $own_en,)* }
                    },
                    Locale::Ko => &Self {
                        $($shared: $shared_ko,)* $($name: $ko,)* for_account_script: AccountText { $($own: $own_ko,)* }
                    },
                }
            }
        }
    };
}

phrases! {
    scripts {
        show: "Show", "표시";
        hide: "Hide", "숨기기";
        show_password: "Show password", "비밀번호 표시";
        hide_password: "Hide password", "비밀번호 숨기기";
        code_lead: "If {0} can sign in here, we have sent it a 6-digit code. It works for 10 minutes.",
            "{0} 주소로 로그인할 수 있는 경우 6자리 코드를 보내 드렸습니다. 코드는 10분 동안 유효합니다.";
        resend: "Send a new code", "새 코드 받기";
        resend_in: "Send a new code in {0} s", "{0}초 후 새 코드 받기";
        resent: "A new code is on its way.", "새 코드를 보냈습니다.";
        bad_address: "Enter an address like name@company.example.", "name@company.example 형식의 주소를 입력하세요.";
        non_ascii_address: "The part before the @ can have only English letters, digits and punctuation.",
            "@ 앞부분에는 영문자, 숫자, 기호만 사용할 수 있습니다.";
        wrong_password: "That address and password do not match.", "이메일 주소 또는 비밀번호가 올바르지 않습니다.";
        wrong_code: "That code is wrong or has expired.", "코드가 올바르지 않거나 만료되었습니다.";
        too_short: "Use at least 12 characters.", "12자 이상 입력하세요.";
        too_long: "Use at most 256 characters.", "256자 이하로 입력하세요.";
        too_common: "That one is too easy to guess. Try a few unrelated words.",
            "추측하기 너무 쉬운 비밀번호입니다. 서로 관련 없는 단어를 조합해 보세요.";
        too_many: "Too many tries. Try again in {0} min.", "시도 횟수가 너무 많습니다. {0}분 후에 다시 시도하세요.";
        reset_required: "Too many wrong passwords. Set a new one to sign in.",
            "비밀번호를 너무 많이 틀렸습니다. 새 비밀번호를 설정하세요.";
        unavailable: "We cannot sign you in just now. Try again in a moment.",
            "지금은 로그인할 수 없습니다. 잠시 후 다시 시도하세요.";
        expired_lead: "Go back to the app and start again, or sign in here first.", "앱으로 돌아가 다시 시작하거나 여기에서 먼저 로그인하세요.";
        expired_title: "This sign-in has expired", "로그인 시간이 만료되었습니다";
        signing_in: "Signing you in…", "로그인 중…";
        signed_in_as: "Signed in as {0}", "{0} 계정으로 로그인됨";
        not_signed_in: "We could not sign you in", "로그인하지 못했습니다";
        no_answer: "The page around this one did not answer. Reload it, and tell its support if this goes on.",
            "이 화면을 포함한 페이지가 응답하지 않습니다. 새로 고친 후에도 계속되면 해당 서비스에 문의하세요.";
        not_framed: "This page works only inside a partner's site.", "이 페이지는 파트너 사이트 안에서만 동작합니다.";
        refused: "The sign-in was not accepted. Go back to the site that you came from and try again.",
            "로그인이 승인되지 않았습니다. 이전 사이트로 돌아가 다시 시도하세요.";
        passkey_failed: "The passkey did not work here. Try again, or sign in another way.",
            "패스키를 사용하지 못했습니다. 다시 시도하거나 다른 방법으로 로그인하세요.";
        passkey_not_made: "No passkey was made. Try again, or choose another way.", "패스키를 만들지 못했습니다. 다시 시도하거나 다른 방법을 선택하세요.";
        code_used: "That code was used already. Wait for the next one.", "이미 사용한 코드입니다. 다음 코드를 기다려 주세요.";
        took_too_long: "This took too long. Reload the page, and start again.", "시간이 초과되었습니다. 페이지를 새로 고친 후 다시 시작하세요.";
        no_room: "You have as many of these as you can. Remove one first.", "더 추가할 수 없습니다. 먼저 하나를 삭제하세요.";
        unknown_passkey: "That passkey was removed from your account. Sign in another way.", "계정에서 삭제된 패스키입니다. 다른 방법으로 로그인하세요.";
        password_cleared: "Your password was cleared. Enter your address, and set a new one first.", "비밀번호가 초기화되었습니다. 이메일 주소를 입력하고 먼저 새 비밀번호를 설정하세요.";
        second_step_only: "This passkey cannot sign you in alone yet. Enter your address and password first, and then use it with its PIN.",
            "이 패스키만으로는 아직 로그인할 수 없습니다. 먼저 이메일 주소와 비밀번호를 입력한 다음 PIN과 함께 사용하세요.";
        has_passkey: "This device has a passkey for your account already.", "이 기기에는 이미 이 계정의 패스키가 있습니다.";
        copied: "Copied.", "복사했습니다.";
        reference: "Reference", "참조 번호";
    }
    account_script {
        this_device: "This browser", "현재 브라우저";
        other_device: "App or partner site", "앱 또는 파트너 사이트";
        last_active: "Last active {0}", "최근 활동: {0}";
        sign_out: "Sign out", "로그아웃";
        saved: "Saved.", "저장했습니다.";
        bad_name: "Enter a name of at most 200 characters.", "200자 이하의 이름을 입력하세요.";
        passkey: "Passkey", "패스키";
        app: "Authenticator app", "인증 앱";
        last_used: "Last used {0}", "최근 사용: {0}";
        added: "Added {0}, and not used yet", "{0}에 추가됨, 사용 기록 없음";
        remove: "Remove", "삭제";
        confirm_remove: "Remove this? It will no longer sign you in.", "삭제할까요? 더 이상 로그인에 사용할 수 없습니다.";
        confirm_remove_last: "Your company requires a second step. Without this one, whoever next signs in with your password adds their own. Remove it anyway?",
            "회사 정책에 따라 2단계 인증이 필요합니다. 삭제하면 다음에 비밀번호로 로그인하는 사람이 새로 등록하게 됩니다. 그래도 삭제할까요?";
        confirm_new_codes: "Your old recovery codes will stop working. Go on?", "기존 복구 코드는 더 이상 사용할 수 없습니다. 계속할까요?";
        codes_left: "Recovery codes left: {0}", "남은 복구 코드: {0}개";
        confirmed: "Thank you for signing in again. You can go on now.", "다시 로그인했습니다. 이제 계속할 수 있습니다.";
    }
    templates {
        sign_out: "Sign out", "로그아웃";
        use_passkey: "Use a passkey", "패스키 사용";
        mfa_title: "Confirm that it is you", "본인 확인";
        app_code: "Code from your authenticator app", "인증 앱의 코드";
        use_recovery_code: "Use a recovery code", "복구 코드 사용";
        recovery_code: "Recovery code", "복구 코드";
        recovery_hint: "Each works once. If you have none left, ask your administrator to reset your sign-in methods.",
            "각 코드는 한 번만 사용할 수 있습니다. 남은 코드가 없으면 관리자에게 초기화를 요청하세요.";
        enrol_title: "Protect your account", "계정 보호 설정";
        enrol_lead: "Your company requires a second step at sign-in. Choose one.", "회사 정책에 따라 2단계 인증이 필요합니다. 방법을 선택하세요.";
        app_wants_factor: "The app asks for a second step at sign-in. Add one now, or go on without it.",
            "앱에서 2단계 인증을 요청합니다. 지금 추가하거나 추가하지 않고 계속하세요.";
        swap_title: "Switch to another account?", "다른 계정으로 전환할까요?";
        swap_lead: "You are signed in as {0}. This link signs you in through another company instead. Go on only if you expected that.",
            "현재 {0} 계정으로 로그인되어 있습니다. 이 링크는 다른 회사의 계정으로 로그인합니다. 의도한 경우에만 계속하세요.";
        stay_signed_in: "Stay signed in", "현재 계정 유지";
        add_passkey: "Add a passkey", "패스키 추가";
        passkey_hint: "Your fingerprint, face or screen lock", "지문, 얼굴 또는 화면 잠금";
        add_app: "Add an authenticator app", "인증 앱 추가";
        app_hint: "A 6-digit code from your phone", "휴대전화에 표시되는 6자리 코드";
        offer_title: "Sign in faster next time", "다음부터 더 빠르게 로그인";
        offer_lead: "A passkey signs you in with your fingerprint, face or screen lock. Your password alone will then no longer be enough.",
            "패스키를 사용하면 지문, 얼굴 또는 화면 잠금으로 로그인할 수 있습니다. 이후에는 비밀번호만으로 로그인할 수 없습니다.";
        not_now: "Not now", "나중에";
        scan_title: "Scan this with your authenticator app", "인증 앱으로 스캔하세요";
        qr_code: "QR code", "QR 코드";
        type_key: "Or type this key:", "또는 이 키를 입력하세요:";
        open_in_app: "Open in the app on this device", "이 기기의 인증 앱에서 열기";
        prove_again: "For your security, sign in once more before you go on.", "보안을 위해 계속하기 전에 한 번 더 로그인하세요.";
        wants_passkey: "This step needs a passkey. If you have none, add one on your account page.", "이 단계에는 패스키가 필요합니다. 패스키가 없으면 내 계정에서 추가하세요.";
        test_passed: "The test passed", "테스트에 성공했습니다";
        test_failed: "The test failed", "테스트에 실패했습니다";
        would_sign_in: "A real sign-in would have succeeded as {0}.", "실제 로그인이었다면 {0} 계정으로 로그인되었습니다.";
        test_lead: "Nobody was signed in. You can close this tab, and go on in the console.", "실제로 로그인되지는 않았습니다. 이 탭을 닫고 콘솔에서 계속하세요.";
        idp_said: "What the identity provider sent", "ID 공급자가 보낸 내용";
        console: "Admin console", "관리 콘솔";
        confirm_command: "Go on only if you have just run \"airside login\" on this computer. The command will act with all your rights.",
            "이 컴퓨터에서 방금 \"airside login\"을 실행한 경우에만 계속하세요. 명령이 내 모든 권한으로 동작합니다.";
        codes_title: "Save your recovery codes", "복구 코드를 저장하세요";
        codes_lead: "Each signs you in once if you lose your device. You will not see them again.",
            "기기를 잃어버렸을 때 각 코드로 한 번씩 로그인할 수 있습니다. 이 코드는 다시 표시되지 않습니다.";
        copy: "Copy", "복사";
        download: "Download", "다운로드";
        saved_codes: "I have saved them", "저장했습니다";
        your_name: "Your name", "이름";
        save: "Save", "저장";
        change_password: "Change password", "비밀번호 변경";
        change_password_hint: "At least 12 characters. You will be signed out everywhere.", "12자 이상 입력하세요. 모든 기기에서 로그아웃됩니다.";
        password_changed: "Your password was changed", "비밀번호가 변경되었습니다";
        factors: "Passkeys and authenticator apps", "패스키와 인증 앱";
        no_factors: "You have none, so only your password protects your account.", "등록된 항목이 없습니다. 지금은 비밀번호만으로 계정을 보호하고 있습니다.";
        new_codes: "Get new recovery codes", "새 복구 코드 받기";
        managed_elsewhere: "You do not sign in here with a password, so there is none to manage.", "이 계정은 비밀번호로 로그인하지 않으므로 관리할 비밀번호가 없습니다.";
        sign_out_everywhere: "Sign out everywhere", "모든 기기에서 로그아웃";
        sign_in: "Sign in", "로그인";
        continue_to: "to continue to {0}", "{0} 앱으로 계속하기";
        address: "Work e-mail", "회사 이메일";
        next: "Continue", "계속";
        change: "Change", "변경";
        password_title: "Enter your password", "비밀번호 입력";
        password: "Password", "비밀번호";
        first_time: "First time here, or forgot it?", "처음이시거나 비밀번호를 잊으셨나요?";
        new_password_title: "Choose a password", "비밀번호 설정";
        new_password: "New password", "새 비밀번호";
        new_password_hint: "At least 12 characters. We will e-mail you a code to confirm it.",
            "12자 이상 입력하세요. 확인 코드를 이메일로 보내 드립니다.";
        send_code: "Send code", "코드 받기";
        back: "Back", "뒤로";
        code_title: "Check your e-mail", "이메일을 확인하세요";
        code: "Code", "인증 코드";
        verify: "Confirm", "확인";
        profile_title: "Choose a profile", "프로필 선택";
        needs_script: "This page needs JavaScript.", "이 페이지를 사용하려면 JavaScript가 필요합니다.";
        account: "Your account", "내 계정";
        sessions: "Where you are signed in", "로그인된 기기";
        confirm_sign_out: "Sign out of all apps in this browser?", "이 브라우저의 모든 앱에서 로그아웃할까요?";
        signed_out_title: "You are signed out", "로그아웃되었습니다";
        signed_out_lead: "You can close this tab.", "이 탭을 닫으셔도 됩니다.";
        sign_in_again: "Sign in again", "다시 로그인";
        to_idp_title: "Taking you to your company's sign-in", "회사 로그인 페이지로 이동합니다";
        to_app_title: "Taking you back to the app", "앱으로 돌아갑니다";
        cancel: "Cancel", "취소";
        error_title: "Something went wrong", "문제가 발생했습니다";
        bad_link_lead: "The link that brought you here is not right. Go back to the app, or tell its developer.",
            "올바르지 않은 링크입니다. 앱으로 돌아가거나 앱 개발자에게 알려 주세요.";
        too_many_lead: "Too many sign-ins were begun from your network. Try again in a few minutes.",
            "현재 네트워크에서 로그인 시도가 너무 많습니다. 몇 분 후 다시 시도하세요.";
        sso_failed_title: "Your company's sign-in did not succeed", "회사 계정으로 로그인하지 못했습니다";
        sso_failed_lead: "If this goes on, give your administrator the reference below. They can look up the reason.",
            "문제가 계속되면 아래 참조 번호를 관리자에게 알려 주세요. 관리자가 원인을 확인할 수 있습니다.";
        use_password: "Sign in with a password", "비밀번호로 로그인";
        use_sso: "Use your company's sign-in", "회사 계정으로 로그인";
        try_again: "Try again", "다시 시도";
    }
}
