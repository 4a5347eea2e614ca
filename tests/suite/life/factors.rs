//! Factors, and the sessions that rest on them.

use crate::harness::*;

#[tokio::test]
async fn a_key_that_was_added_without_a_pin_signs_in_alone_only_after_it_has_verified_beside_the_password() {
    let stack = Stack::start().await;
    for synced in [0, ELIGIBLE] {
        let (mina, mut key) = (stack.person().await, Passkey { flags: PRESENT | synced, ..stack.passkey(-7) });
        key.enrol(&mina.signed_in().await).await.expect(200);

        key.flags |= VERIFIED;
        for _ in 0..2 {
            stack.sign_in_by(&key).await.refused(401, "second step");
        }

        let paused = mina.paused().await;
        let options = stack.anyone.post("/v2/auth/passkey/options", json!({"mfaToken": paused["mfaToken"]})).await;
        stack.mfa(&paused, key.answer(&options)).await.expect(200);
        stack.sign_in_by(&key).await.expect(200);
    }
}

#[tokio::test]
async fn a_copied_key_is_not_excused_its_counter_by_claiming_to_be_synced() {
    let stack = Stack::start().await;
    let key = Passkey { counter: 9, ..stack.passkey(-7) };
    key.enrol(&stack.person().await.signed_in().await).await.expect(200);

    stack.sign_in_by(&Passkey { counter: 3, flags: key.flags | ELIGIBLE, ..key }).await.refused(401, "copied");
}

#[tokio::test]
async fn wrong_codes_tell_the_owner_and_leave_her_a_recovery_code() {
    let stack = Stack::start().await;
    let mina = stack.person().await;
    let (mut app, paused) = (mina.add_app().await, mina.paused().await);
    for _ in 0..10 {
        stack.mfa(&paused, app.proof(&stack, 500).await).await.expect(401);
    }

    stack.mfa(&paused, app.proof(&stack, 1).await).await.expect(429);
    stack.mfa(&paused, json!({"recoveryCode": "aaaa-bbbb-cccc-dddd"})).await.expect(429);
    assert_eq!(mina.view().await["isLocked"], true);
    assert!(stack.has_mailed(&mina.email, "many wrong codes").await);
    mina.sign_in_with_recovery(&mut app).await;
    assert_eq!(mina.view().await["isLocked"], false);
}

#[tokio::test]
async fn removing_a_factor_ends_the_other_sessions_that_used_it() {
    let stack = Stack::start().await;
    let (mina, lost, kept) = (stack.person().await, stack.passkey(-7), stack.passkey(-8));
    let id = lost.enrol(&mina.signed_in().await).await.expect(200).text("id");
    let (thiefs, own) = (stack.sign_in_by(&lost).await.expect(200), stack.sign_in_by(&lost).await.expect(200));
    kept.enrol(&stack.anyone.holding(&own)).await.expect(200);
    let other = stack.sign_in_by(&kept).await.expect(200);

    stack.anyone.holding(&own).delete(&format!("/v2/factors/{id}")).await.expect(204);

    assert_eq!(
        [stack.status_of(&thiefs).await, stack.status_of(&own).await, stack.status_of(&other).await],
        [401, 200, 200]
    );
    stack.refresh(&thiefs.refresh_token()).await.expect(400);
    stack.refresh(&own.refresh_token()).await.expect(200);
}

#[tokio::test]
async fn the_first_factor_ends_the_logins_other_password_sessions_and_raises_the_callers() {
    let stack = Stack::start().await;
    let mina = stack.person().await;
    let (_, twin) = stack.twin_of(&mina).await;
    let [own, other, twins] =
        [mina.sign_in_as_this_user().await, mina.sign_in_as_this_user().await, twin.sign_in_as_this_user().await];

    let app = AuthenticatorApp::enrol(&stack, &stack.anyone.holding(&own)).await;

    assert_eq!([stack.status_of(&other).await, stack.status_of(&twins).await], [401, 401]);
    assert_eq!(stack.refresh(&own.refresh_token()).await.expect(200).claims()["acr"], "mfa");
    stack.anyone.holding(&own).delete(&format!("/v2/factors/{}", app.id)).await.expect(204);
    assert_eq!([stack.status_of(&own).await, stack.status_of(&other).await], [200, 401]);
}

#[tokio::test]
async fn beginning_a_forced_enrolment_gives_ten_more_minutes_up_to_thirty() {
    let stack = Stack::own(&[]).await;
    stack.set(&stack.org, json!({"mfaPolicy": "REQUIRED"})).await;
    let body = json!({"type": "TOTP", "mfaToken": stack.person().await.paused().await["mfaToken"]});

    for (minutes, status) in [(9, 201), (9, 201), (9, 201), (4, 401)] {
        stack.advance(minutes * MINUTE).await;
        stack.anyone.post("/v2/factors", body.clone()).await.expect(status);
    }
}

#[tokio::test]
async fn a_seed_that_cannot_be_opened_does_not_block_another_app() {
    let stack = Stack::own(&[]).await;
    let mina = stack.person().await;
    let mut broken = mina.add_app().await;
    let good =
        AuthenticatorApp::enrol(&stack, &stack.anyone.holding(&mina.sign_in_with_recovery(&mut broken).await)).await;
    let mut login = stack.dump().await["directory"].iter().find(|item| item["sk"]["S"] == "login").unwrap().clone();
    login["factors"]["M"]["list"]["L"][0]["M"]["id"]["S"] = json!(uuid::Uuid::new_v4());
    stack.put_item("directory", &login).await;

    stack.mfa(&mina.paused().await, broken.proof(&stack, 1).await).await.expect(503);
    stack.mfa(&mina.paused().await, good.proof(&stack, 1).await).await.expect(200);
}

#[tokio::test]
async fn an_app_that_asks_for_mfa_gets_a_password_user_the_offer_of_a_factor_each_time() {
    let stack = Stack::start().await;
    let (mina, visitor) = (stack.person().await, stack.visitor().await);
    let mut token = Value::Null;
    for _ in 0..2 {
        let request = parameter(&visitor.sent_to(&[("acr_values", "mfa")]).await, "request");
        let body = json!({"clientId": "airside-ui", "email": mina.email, "password": PASSWORD, "request": request, "offerPasskey": true});
        token = json!(visitor.api().post("/v2/auth/login", body).await.expect(200).text("passkeyOffer"));
    }

    let app = AuthenticatorApp::of(&stack.anyone.post("/v2/factors", json!({"type": "TOTP", "mfaToken": token})).await);
    let proof = json!({"otp": app.proof(&stack, 0).await["otp"], "mfaToken": token});
    stack.anyone.post(&format!("/v2/factors/{}/confirm", app.id), proof).await.expect(200);
    let done = visitor.api().post("/v2/auth/mfa", json!({"mfaToken": token})).await.expect(200);

    assert_eq!(visitor.redeem(&done.text("redirectTo")).await.claims()["acr"], "mfa");
}

#[tokio::test]
async fn an_admin_who_now_signs_in_by_sso_can_reset_her_old_factor() {
    let stack = Stack::start().await;
    let (admin, visitor) = (stack.person_with(json!({"roles": ["COMPANY_ADMIN"]})).await, stack.visitor().await);
    admin.add_app().await;
    let api = stack.anyone.holding(&visitor.tokens(stack.saml_idp().await.vouch(&visitor, &admin.email).await).await);

    api.post("/v2/factors", json!({"type": "TOTP"})).await.refused(403, "identity provider");
    api.post(&format!("{}/reset-factors", admin.path()), json!({})).await.expect(204);
}

#[tokio::test]
async fn signing_out_everywhere_covers_every_user_of_the_login_unless_an_idp_vouched() {
    let stack = Stack::start().await;
    let (mina, visitor) = (stack.person().await, stack.visitor().await);
    let (_, twin) = stack.twin_of(&mina).await;
    let twins = twin.sign_in_as_this_user().await;
    stack.anyone.holding(&mina.sign_in_as_this_user().await).delete("/v2/sessions").await.expect(204);
    assert_eq!(stack.status_of(&twins).await, 401);

    let twins = twin.sign_in_as_this_user().await;
    let by_sso = visitor.tokens(stack.saml_idp().await.vouch(&visitor, &mina.email).await).await;
    stack.anyone.holding(&by_sso).delete("/v2/sessions").await.expect(204);
    assert_eq!(stack.status_of(&twins).await, 200);
}

#[tokio::test]
async fn a_shared_logins_failures_go_to_a_company_that_the_person_is_still_in() {
    let stack = Stack::start().await;
    let mina = stack.person().await;
    let (sister, _) = stack.twin_of(&mina).await;
    mina.change(json!({"isActive": false})).await;

    mina.try_password("not the password at all").await.expect(401);
    stack.verify(&mina.challenge(PASSWORD).await.0, "wrong").await.expect(401);

    let failures = |trail: Vec<Value>| trail.iter().filter(|event| event["type"] == "SIGN_IN_FAILED").count();
    assert_eq!([failures(stack.trail().await), failures(sister.trail().await)], [0, 2]);
}
