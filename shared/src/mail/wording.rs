//! What each mail says, in each language.

use super::{FactorChange, Mail};
use crate::email::Email;
use crate::records::{Company, FactorType, Locale};
use crate::{Context, Secret};

impl Mail {
    fn new(company: &Company, subject: String, lead: String, advice: &'static str) -> Self {
        Self { company: company.clone(), subject, lead, code: None, link: None, advice, budget: None }
    }

    /// The subject leaves the code out, since subjects show on locked screens and in mail servers' logs.
    pub fn code(company: &Company, code: Secret) -> Self {
        let name = &company.name;
        let mail = match company.locale {
            Locale::En => Self::new(
                company,
                format!("Your {name} verification code"),
                "Enter this code to set your password. It works once, for 10 minutes.".into(),
                "If you did not just choose a password, ignore this mail and give the code to nobody.",
            ),
            Locale::Ko => Self::new(
                company,
                format!("{name} 인증 코드"),
                "비밀번호를 설정하려면 이 코드를 입력하세요. 코드는 10분 동안 한 번만 사용할 수 있습니다.".into(),
                "방금 비밀번호를 정하지 않으셨다면 이 메일을 무시하시고, 코드를 누구에게도 알려 주지 마세요.",
            ),
        };
        Self { code: Some(code), ..mail }
    }

    pub fn password_changed(company: &Company) -> Self {
        let name = &company.name;
        match company.locale {
            Locale::En => Self::new(
                company,
                format!("Your {name} password was changed"),
                "Your password was just changed, and your other sessions were ended.".into(),
                "If this was not you, reset your password now and tell your administrator.",
            ),
            Locale::Ko => Self::new(
                company,
                format!("{name} 비밀번호가 변경되었습니다"),
                "방금 비밀번호가 변경되었으며, 다른 모든 기기에서 로그아웃되었습니다.".into(),
                "본인이 변경하지 않으셨다면 지금 비밀번호를 재설정하고 관리자에게 알려 주세요.",
            ),
        }
    }

    pub fn about_factors(company: &Company, change: FactorChange) -> Self {
        use FactorChange::{Added, RecoveryCodeUsed, RecoveryCodesRenewed, Removed, Reset};
        use FactorType::{Passkey, Totp};
        let (en, ko) = match change {
            Added(Passkey) => ("A passkey was added to your account", "계정에 패스키가 추가되었습니다"),
            Added(Totp) => ("An authenticator app was added to your account", "계정에 인증 앱이 추가되었습니다"),
            Removed(Passkey) => ("A passkey was removed from your account", "계정에서 패스키가 삭제되었습니다"),
            Removed(Totp) => {
                ("An authenticator app was removed from your account", "계정에서 인증 앱이 삭제되었습니다")
            }
            RecoveryCodeUsed => ("A recovery code was used to sign in", "복구 코드로 로그인했습니다"),
            RecoveryCodesRenewed => ("Your recovery codes were replaced", "복구 코드가 새로 발급되었습니다"),
            Reset => (
                "An administrator removed your passkeys and authenticator apps",
                "관리자가 패스키와 인증 앱을 초기화했습니다",
            ),
        };
        let (news, advice) = match company.locale {
            Locale::En => (en, "If you did not expect this, change your password and tell your administrator."),
            Locale::Ko => (ko, "예상하지 못한 일이라면 비밀번호를 변경하고 관리자에게 알려 주세요."),
        };
        let mail = Self::new(company, format!("{}: {news}", company.name), format!("{news}."), advice);
        Self { budget: Some(("factor-notices", 30)), ..mail }
    }

    pub fn wrong_codes(company: &Company) -> Self {
        let name = &company.name;
        let mail = match company.locale {
            Locale::En => Self::new(
                company,
                format!("{name}: too many wrong codes at sign-in"),
                "Someone passed the first step of your sign-in, and then sent many wrong codes. Codes from an \
                 authenticator app now have to wait. A recovery code or a passkey still works."
                    .into(),
                "If this was not you, someone has your password or your mailbox. Sign in and change your password now.",
            ),
            Locale::Ko => Self::new(
                company,
                format!("{name}: 로그인 코드가 여러 번 틀렸습니다"),
                "누군가 로그인 첫 단계를 통과한 뒤 잘못된 코드를 여러 번 입력했습니다. 인증 앱의 코드는 잠시 기다려야 사용할 수 \
                 있습니다. 복구 코드와 패스키는 계속 사용할 수 있습니다."
                    .into(),
                "본인이 아니라면 비밀번호나 메일함이 노출된 것입니다. 지금 로그인하여 비밀번호를 변경하세요.",
            ),
        };
        Self { budget: Some(("wrong-code-notices", 3)), ..mail }
    }

    /// The link holds no secret: the person proves their mailbox, or signs in at their IdP, as anyone does.
    pub fn invitation(cx: &Context, company: &Company, to: &Email) -> Self {
        let (name, hint) = (&company.name, String::from_iter(form_urlencoded::byte_serialize(to.as_str().as_bytes())));
        let (subject, lead, button, advice) = match company.locale {
            Locale::En => (
                format!("You are invited to {name}"),
                format!("{name} has made an account for you. Sign in to start using it."),
                "Sign in",
                "If you are asked for a password and have none yet, choose \"First time here\".",
            ),
            Locale::Ko => (
                format!("{name} 초대"),
                format!("{name}에서 계정을 만들어 드렸습니다. 로그인하여 시작하세요."),
                "로그인",
                "비밀번호를 묻는데 아직 없다면 \"처음이시거나 비밀번호를 잊으셨나요?\"를 선택하세요.",
            ),
        };
        Self {
            link: Some((cx.settings.url(&format!("/account?login_hint={hint}")), button)),
            ..Self::new(company, subject, lead, advice)
        }
    }

    /// For a company's admins. Each pair is English and Korean, and `screen` is where in the console they can act.
    pub fn to_admins(cx: &Context, company: &Company, subject: [String; 2], lead: [String; 2], screen: &str) -> Self {
        let (choose, advice, button): (fn([String; 2]) -> String, _, _) = match company.locale {
            Locale::En => (|[en, _]| en, "You get this mail because you are an administrator.", "Open the console"),
            Locale::Ko => (|[_, ko]| ko, "관리자에게 발송되는 메일입니다.", "콘솔 열기"),
        };
        let link = Some((cx.settings.url(&format!("/console/{}/{screen}", company.id)), button));
        Self { link, ..Self::new(company, format!("{}: {}", company.name, choose(subject)), choose(lead), advice) }
    }

    /// An admin can give a user any address and take it away again, so this is limited like codes.
    pub fn address_changed(company: &Company, keeps_credentials: bool) -> Self {
        let name = &company.name;
        let [en, ko] = match keeps_credentials {
            true => ["Your ways of signing in are the same there.", "로그인 방법은 그대로입니다."],
            false => [
                "Your password and second factors did not move there.",
                "비밀번호와 2단계 인증 수단은 옮겨지지 않았습니다.",
            ],
        };
        let mail = match company.locale {
            Locale::En => Self::new(
                company,
                format!("Your {name} sign-in address was changed"),
                format!(
                    "Your account now signs in with another e-mail address, and you were signed out everywhere. {en}"
                ),
                "If you did not expect this, tell your administrator.",
            ),
            Locale::Ko => Self::new(
                company,
                format!("{name} 로그인 주소가 변경되었습니다"),
                format!("계정의 로그인 이메일 주소가 변경되었으며, 모든 기기에서 로그아웃되었습니다. {ko}"),
                "예상하지 못한 변경이라면 관리자에게 알려 주세요.",
            ),
        };
        Self { budget: Some(("notices", 3)), ..mail }
    }

    pub fn password_cleared(company: &Company) -> Self {
        let name = &company.name;
        let mail = match company.locale {
            Locale::En => Self::new(
                company,
                format!("Your {name} password was cleared"),
                "An administrator's change has cleared your password, and you were signed out everywhere.".into(),
                "To set a new one, enter your address on the sign-in page and choose \"First time here\".",
            ),
            Locale::Ko => Self::new(
                company,
                format!("{name} 비밀번호가 초기화되었습니다"),
                "관리자의 변경으로 비밀번호가 초기화되었으며, 모든 기기에서 로그아웃되었습니다.".into(),
                "새 비밀번호를 설정하려면 로그인 화면에서 주소를 입력하고 \"처음이시거나 비밀번호를 잊으셨나요?\"를 선택하세요.",
            ),
        };
        Self { budget: Some(("cleared-passwords", 3)), ..mail }
    }
}
