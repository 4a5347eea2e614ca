//! New addresses and moves, and what becomes of the password and the factors.

use super::set;
use crate::harness::*;

#[tokio::test]
async fn a_rename_by_the_directory_takes_the_password_and_every_factor_along() {
    let stack = Stack::start().await;
    let (directory, mina, key) = (stack.directory().await, stack.person().await, stack.passkey(-7));
    let api = mina.signed_in().await;
    let mut app = AuthenticatorApp::enrol(&stack, &api).await;
    key.enrol(&api).await.expect(200);

    for name in ["second", "third"] {
        directory.patch_user(&mina.pid, set("userName", stack.address(name))).await.expect(200);
    }

    let renamed = mina.at(&stack.address("third"));
    stack.mfa(&renamed.paused().await, app.proof(&stack, 1).await).await.expect(200);
    renamed.sign_in_with_recovery(&mut app).await;
    assert_eq!(stack.sign_in_by(&key).await.expect(200).claims()["email"], renamed.email);
    mina.try_password(PASSWORD).await.expect(401);
    assert_eq!(stack.whoami(&api).await.status, 401);
    assert!(stack.has_mailed(&mina.email, "are the same there").await);
}

#[tokio::test]
async fn a_password_that_was_set_through_a_borrowed_address_does_not_move_back_for_thirty_days() {
    let mut stack = Stack::own(&[]).await;
    let directory = stack.directory().await;
    for (days, status) in [(29, 401), (30, 200)] {
        let mina = stack.person().await;
        let borrowed = mina.at(&stack.address(&unique()));
        directory.patch_user(&mina.pid, set("userName", borrowed.email.clone())).await.expect(200);
        borrowed.reset_password("chosen through that mailbox").await;
        stack.advance(days * DAY).await;
        stack.renew_admin().await;

        directory.patch_user(&mina.pid, set("userName", mina.email.clone())).await.expect(200);

        mina.try_password("chosen through that mailbox").await.expect(status);
    }
}

#[tokio::test]
async fn an_admin_keeps_the_credentials_only_by_asking_and_only_within_the_companys_domains() {
    let stack = Stack::start().await;
    let mina = stack.person().await;
    let keeping = |email: &str| json!({"email": email, "keepCredentials": true});

    stack.admin.patch(&mina.path(), keeping("mina@mail.example")).await.refused(400, "own domains");
    mina.change(keeping(&stack.address("kept"))).await;
    mina.at(&stack.address("kept")).sign_in().await;
    mina.change(json!({"email": stack.address("cleared")})).await;

    assert_eq!(mina.view().await["hasPassword"], false);
    assert!(stack.has_event("action", "user.clear-password").await);
}

#[tokio::test]
async fn a_directory_that_gives_an_admin_an_outside_mailbox_takes_her_roles() {
    let stack = Stack::start().await;
    let (admin, role) = (stack.member(&stack.tmc, &["TMC_ADMIN"]).await, stack.app_role("TMC_ADMIN").await);
    admin.change(json!({"appRoles": [role]})).await;
    let outside = admin.at(&format!("{}@mail.example", unique()));

    stack
        .directory_of(&stack.tmc)
        .await
        .patch_user(&admin.pid, set("emails", json!([{"value": outside.email}])))
        .await
        .expect(200);

    let claims = outside.reset_password(PASSWORD).await.claims();
    assert_eq!((&claims["roles"], &claims["app_roles"]), (&json!([]), &json!([])));
}

#[tokio::test]
async fn a_move_clears_password_and_factors_together_or_not_at_all() {
    let stack = Stack::start().await;
    let company_admin = stack.member(&stack.org, &["COMPANY_ADMIN"]).await.signed_in().await;
    let sister = stack.organisation().await.0;
    for (maker, is_kept) in [(stack.admin.clone(), true), (company_admin, false)] {
        let mina = Stack { admin: maker, ..stack.clone() }.member(&stack.org, &[]).await;
        mina.add_app().await;

        let moved = stack.admin.patch(&mina.path(), json!({"orgId": sister})).await.expect(200);

        assert_eq!((moved["hasPassword"] == true, moved["factors"] == json!(["TOTP"])), (is_kept, is_kept));
        assert_eq!(stack.has_mailed(&mina.email, "cleared your password").await, !is_kept);
    }
}

#[tokio::test]
async fn a_vouched_admin_cannot_clear_anothers_credentials_by_sharing_their_address() {
    let stack = Stack::start().await;
    let domain = format!("{}.example", unique());
    stack.set(&stack.tmc, json!({"allowSharedEmails": true})).await;
    stack.set(&stack.org, json!({"emailDomains": [domain]})).await;
    let victim =
        stack.person_with(json!({"orgId": stack.tmc, "email": format!("v@{domain}"), "roles": ["TMC_ADMIN"]})).await;
    let vouched = stack.vouched(&stack.member(&stack.tmc, &["TMC_ADMIN"]).await).await;

    vouched.post("/v2/users", json!({"orgId": stack.org, "email": victim.email})).await.refused(403, "vouched");

    victim.sign_in().await;
}

#[tokio::test]
async fn a_cleared_password_is_mailed_and_announced() {
    let stack = Stack::own(&[]).await;
    let (mina, hook) = (stack.person().await, stack.webhook(&stack.org, &["user.updated"]).await);

    stack.admin.post(&format!("{}/clear-password", mina.path()), json!({})).await.expect(204);

    assert!(stack.has_mailed(&mina.email, "cleared your password").await);
    assert_eq!(hook.heard().await[0]["data"]["fields"], json!(["hasPassword"]));
}

#[tokio::test]
async fn a_rename_by_the_idp_is_audited_and_keeps_the_password_for_when_sso_is_off() {
    let stack = Stack::start().await;
    let (mina, idp) = (stack.person().await, stack.oidc_idp().await);
    idp.signs_in("mina", &mina.email).await;

    idp.signs_in("mina", &stack.address("new")).await;

    assert!(
        stack.trail().await.iter().any(|event| event["action"] == "user.update" && event["fields"] == json!(["email"]))
    );
    stack.admin.patch(&idp.path, json!({"isActive": false})).await.expect(200);
    mina.at(&stack.address("new")).sign_in().await;
}

#[tokio::test]
async fn a_code_that_was_mailed_to_the_last_owner_of_an_address_opens_nothing() {
    let stack = Stack::start().await;
    let john = stack.person().await;
    let (challenge, code) = john.challenge("john's next password").await;
    stack.admin.delete(&john.path()).await.expect(204);
    stack.person_with(json!({"email": john.email})).await;

    stack.verify(&challenge, &code).await.expect(401);
}

#[tokio::test]
async fn a_password_from_a_sign_up_outlasts_a_rename_and_a_move() {
    let stack = Stack::start().await;
    stack.set(&stack.org, json!({"isSelfSignUpEnabled": true})).await;
    let mina = stack.stranger();
    let mina = Person { pid: mina.reset_password(PASSWORD).await.text("pid"), email: stack.address("new"), ..mina };

    mina.change(json!({"email": mina.email, "keepCredentials": true})).await;
    mina.change(json!({"orgId": stack.organisation().await.0})).await;

    mina.sign_in().await;
}

#[tokio::test]
async fn an_import_that_clears_a_password_by_sharing_its_address_mails_the_owner() {
    let stack = Stack::start().await;
    stack.set(&stack.tmc, json!({"allowSharedEmails": true})).await;
    let (mina, sister) = (stack.person().await, stack.organisation().await.0);

    stack.admin.post("/v2/user-imports", json!({"orgId": sister, "users": [{"email": mina.email}]})).await.expect(200);

    assert!(stack.has_mailed(&mina.email, "cleared your password").await);
}
