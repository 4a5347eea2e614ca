//! A company's policy, forced enrolment, and step-up.

use crate::flows::NEW_PASSWORD;
use crate::harness::*;

/// Adds an authenticator app with the token, and finishes the sign-in.
pub async fn enrol_by_force(stack: &Stack, paused: &Reply) -> Reply {
    assert_eq!(paused.code(), "MFA_ENROLMENT_REQUIRED");
    let begun = stack.anyone.post("/v2/factors", json!({"type": "TOTP", "mfaToken": paused["mfaToken"]})).await;
    let app = AuthenticatorApp::of(&begun.expect(201));
    stack.mfa(paused, json!({})).await.expect(401);
    let mut proof = app.proof(stack, 0).await;
    proof["mfaToken"] = paused["mfaToken"].clone();
    stack.anyone.post(&format!("/v2/factors/{}/confirm", app.id), proof).await.expect(200);
    stack.mfa(paused, json!({})).await.expect(200)
}

#[tokio::test]
async fn no_password_reset_or_sign_up_goes_round_a_forced_enrolment() {
    let stack = Stack::start().await;
    stack.set(&stack.tmc, json!({"mfaPolicy": "REQUIRED"})).await;
    stack.set(&stack.org, json!({"mfaPolicy": "OPTIONAL", "isSelfSignUpEnabled": true})).await;
    let mina = stack.person().await;
    let (own, rivals) = (mina.paused().await, mina.paused().await);

    assert_eq!(enrol_by_force(&stack, &own).await.claims()["acr"], "mfa");

    stack.mfa(&own, json!({})).await.expect(401);
    stack.mfa(&rivals, json!({})).await.refused(401, "void");
    for person in [stack.person().await, stack.stranger()] {
        let (challenge, code) = person.challenge(NEW_PASSWORD).await;
        enrol_by_force(&stack, &stack.verify(&challenge, &code).await.expect(403)).await;
        assert_eq!(person.try_password(NEW_PASSWORD).await.code(), "MFA_REQUIRED");
    }
}

#[tokio::test]
async fn a_session_that_falls_short_holds_no_role_and_gets_no_more_tokens() {
    let stack = Stack::start().await;
    let (admin, visitor) = (stack.member(&stack.org, &["COMPANY_ADMIN"]).await, stack.visitor().await);
    let (tokens, travellers) = (visitor.sign_in(&admin).await, stack.person().await.sign_in().await);
    let caller = stack.anyone.holding(&tokens);

    stack.set(&stack.org, json!({"mfaPolicy": "ADMINS"})).await;

    assert_eq!(stack.whoami(&caller).await["roles"], json!([]));
    caller.patch(&format!("/v2/companies/{}", stack.org), json!({"mfaPolicy": "OPTIONAL"})).await.expect(403);
    assert!(!visitor.is_signed_in().await);
    assert!(visitor.refresh(&tokens).await.expect(400).raw.contains("second factor"));
    assert_eq!(stack.status_of(&tokens).await, 401);
    stack.refresh(&travellers.refresh_token()).await.expect(200);
}

#[tokio::test]
async fn an_idp_and_a_partner_answer_for_their_own() {
    let stack = Stack::start().await;
    stack.set(&stack.org, json!({"mfaPolicy": "REQUIRED"})).await;
    let (partner, _server) = crate::partner_exchange::with_callback(&stack, &stack.person().await).await;
    let idp = stack.oidc_idp().await;

    assert_eq!(partner.exchange("x").await.expect(200).claims()["acr"], "1fa");
    for (amr, acr) in [(json!(["pwd"]), "1fa"), (json!(["pwd", "mfa"]), "mfa")] {
        let visitor = stack.visitor().await;
        let back = idp.vouch(&visitor, json!({"sub": "sam", "email": stack.address("sam"), "amr": amr})).await;
        assert_eq!(visitor.tokens(back).await.claims()["acr"], acr);
    }
}

#[tokio::test]
async fn acr_values_step_a_session_up_and_acr_says_what_happened() {
    let stack = Stack::start().await;
    let (mina, visitor) = (stack.person().await, stack.visitor().await);
    let asking = |acr| [("acr_values", acr)];
    let without = visitor.redeem(&visitor.code_for(&mina, &asking("mfa")).await).await;
    assert_eq!(claims(&without.text("id_token"))["acr"], "1fa");

    assert_eq!(
        parameter(&visitor.sent_to(&[("acr_values", "mfa"), ("prompt", "none")]).await, "error"),
        "login_required"
    );
    let page = visitor.sent_to(&asking("mfa")).await;
    assert!(visitor.get(&page).await.raw.contains(&mina.email));
    let mut proof = mina.add_app().await.proof(&stack, 1).await;
    proof["mfaToken"] = visitor.submit_password(&page, &mina).await.expect(403)["mfaToken"].clone();
    let back = visitor.keep(visitor.api().post("/v2/auth/mfa", proof).await).expect(200).text("redirectTo");

    assert_eq!(claims(&visitor.redeem(&back).await.text("id_token"))["acr"], "mfa");
    for (acr, is_enough) in [("mfa", true), ("phr mfa", true), ("unknown", true), ("phr", false)] {
        assert_eq!(visitor.sent_to(&asking(acr)).await.starts_with(CALLBACK), is_enough, "{acr}");
    }
}
