//! Authenticator apps, recovery codes, and who may change a login's factors.

use crate::flows::NEW_PASSWORD;
use crate::harness::*;

/// Just after a step begins, so that no test straddles two.
async fn own_stack() -> Stack {
    let stack = Stack::own(&[]).await;
    stack.advance(30 - stack.now().await % 30).await;
    stack
}

#[tokio::test]
async fn a_code_works_once_and_one_step_off() {
    let stack = own_stack().await;
    let mina = stack.person().await;
    let app = mina.add_app().await;
    let paused = mina.paused().await;
    let try_at = async |steps| stack.mfa(&mina.paused().await, app.proof(&stack, steps).await).await;

    assert_eq!((paused.code(), &paused["factors"]), (&json!("MFA_REQUIRED"), &json!(["TOTP"])));
    stack.mfa(&paused, json!({})).await.expect(401);
    try_at(0).await.refused(401, "used before");
    stack.advance(5 * 30).await;
    for (steps, status) in [(-2, 401), (2, 401), (-1, 200), (1, 200), (0, 401)] {
        try_at(steps).await.expect(status);
    }
    stack.advance(5 * 30).await;
    let (tokens, proof) =
        (futures_util::future::join_all((0..5).map(|_| mina.paused())).await, app.proof(&stack, 0).await);
    let replies = race(|index| stack.mfa(&tokens[index % 5], proof.clone())).await;
    assert_eq!((count(&replies, 200), count(&replies, 401)), (1, 49));
    let claims = replies.iter().find(|reply| reply.status == 200).unwrap().claims();
    assert_eq!(json!([claims["amr"], claims["acr"]]), json!([["pwd", "otp", "mfa"], "mfa"]));
}

#[tokio::test]
async fn the_uri_suits_every_app_and_an_unconfirmed_factor_counts_for_nothing() {
    let stack = Stack::start().await;
    stack.set(&stack.org, json!({"name": "한빛: A&B Co"})).await;
    let mina = stack.person().await;

    let begun = mina.signed_in().await.post("/v2/factors", json!({"type": "TOTP"})).await.expect(201);

    let (issuer, secret) = ("%ED%95%9C%EB%B9%9B%20A%26B%20Co", begun.text("secret"));
    let expected = format!(
        "otpauth://totp/{issuer}:{}?secret={secret}&issuer={issuer}&algorithm=SHA1&digits=6&period=30",
        mina.email
    );
    assert_eq!((begun.text("otpauthUri"), secret.len()), (expected, 32));
    mina.sign_in().await;
}

#[tokio::test]
async fn wrong_codes_share_one_budget_that_no_right_password_clears() {
    let stack = own_stack().await;
    let mina = stack.person().await;
    let mut app = mina.add_app().await;
    let caller = stack.anyone.holding(&mina.sign_in_with_recovery(&mut app).await);
    let second =
        format!("/v2/factors/{}/confirm", caller.post("/v2/factors", json!({"type": "TOTP"})).await.text("id"));
    for _ in 0..2 {
        caller.post(&second, json!({"otp": "wrong"})).await.expect(400);
        stack.mfa(&mina.elsewhere().paused().await, json!({"recoveryCode": "wrong"})).await.expect(401);
    }
    let paused = mina.paused().await;

    let replies = race(|_| stack.mfa(&paused, json!({"otp": "wrong"}))).await;

    assert_eq!((count(&replies, 401), count(&replies, 429)), (6, 44));
    stack.mfa(&mina.paused().await, app.proof(&stack, 1).await).await.expect(429);
    stack.advance(30).await;
    stack.mfa(&paused, json!({"otp": "wrong"})).await.expect(401);
    assert!(
        stack.mfa(&paused, json!({"otp": "wrong"})).await.expect(429).header("retry-after").parse::<i64>().unwrap()
            > 30
    );
    stack.admin.post(&format!("{}/unlock", mina.path()), json!({})).await.expect(204);
    stack.mfa(&paused, app.proof(&stack, 0).await).await.expect(200);
}

#[tokio::test]
async fn recovery_codes_work_once_and_every_change_is_audited_and_mailed() {
    let stack = Stack::start().await;
    let mina = stack.person().await;
    let mut app = mina.add_app().await;
    let (first, unused) =
        (app.recovery_codes[9].as_str().unwrap().to_uppercase().replace('-', " "), app.recovery_codes[0].clone());

    let caller =
        stack.anyone.holding(&stack.mfa(&mina.paused().await, json!({"recoveryCode": first})).await.expect(200));
    stack.mfa(&mina.paused().await, json!({"recoveryCode": app.recovery_codes.pop()})).await.expect(401);
    assert_eq!(caller.get("/v2/factors").await["recoveryCodesLeft"], 9);
    assert_eq!(
        caller.post("/v2/factors/recovery-codes", json!({})).await["recoveryCodes"].as_array().unwrap().len(),
        10
    );
    stack.mfa(&mina.paused().await, json!({"recoveryCode": unused})).await.expect(401);
    let passkey = stack.passkey(-7).enrol(&caller).await.expect(200);
    assert_eq!(
        (&passkey["recoveryCodes"], &stack.admin.get(&mina.path()).await["factors"]),
        (&Value::Null, &json!(["PASSKEY", "TOTP"]))
    );
    for id in [app.id, passkey.text("id")] {
        caller.delete(&format!("/v2/factors/{id}")).await.expect(204);
    }

    mina.sign_in().await;
    let types =
        Vec::from_iter(stack.trail().await.iter().rev().map(|event| event["type"].as_str().unwrap().to_owned()));
    let types = Vec::from_iter(types.iter().filter(|name| name.starts_with("FACTOR") || name.starts_with("RECOVERY")));
    assert_eq!(
        types,
        [
            "FACTOR_ADDED",
            "RECOVERY_CODE_USED",
            "RECOVERY_CODES_RENEWED",
            "FACTOR_ADDED",
            "FACTOR_REMOVED",
            "FACTOR_REMOVED"
        ]
    );
    assert_eq!(stack.inbox(&mina.email).await.len(), 6);
}

#[tokio::test]
async fn a_reset_neither_skips_nor_removes_a_factor() {
    let stack = Stack::start().await;
    let mina = stack.person().await;
    let mut app = mina.add_app().await;
    let (session, earlier) = (mina.sign_in_with_recovery(&mut app).await, mina.paused().await);
    let (challenge, code) = mina.challenge(NEW_PASSWORD).await;

    let paused = stack.verify(&challenge, &code).await.expect(403);

    mina.try_password(NEW_PASSWORD).await.expect(401);
    assert_eq!(stack.status_of(&session).await, 200);
    let tokens = stack.mfa(&paused, app.proof(&stack, 1).await).await.expect(200);
    assert_eq!((stack.status_of(&session).await, stack.status_of(&tokens).await), (401, 200));
    mina.try_password(NEW_PASSWORD).await.expect(403);
    stack.mfa(&earlier, json!({"recoveryCode": app.recovery_codes[0]})).await.refused(401, "void");
}

#[tokio::test]
async fn a_token_lasts_ten_minutes_and_a_sign_out_or_a_change_of_factors_voids_it() {
    let stack = Stack::own(&[]).await;
    let mina = stack.person().await;
    let mut app = mina.add_app().await;
    let caller = stack.anyone.holding(&mina.sign_in_with_recovery(&mut app).await);

    for cause in ["factors", "sign-out", "time"] {
        let paused = mina.paused().await;
        match cause {
            "factors" => drop(stack.passkey(-7).enrol(&caller).await.expect(200)),
            "sign-out" => drop(caller.delete("/v2/sessions").await.expect(204)),
            _ => stack.advance(10 * MINUTE).await,
        }
        stack.mfa(&paused, json!({"recoveryCode": app.recovery_codes[0]})).await.refused(401, "mfaToken");
    }
}

#[tokio::test]
async fn only_a_fresh_session_that_used_the_factor_changes_how_one_signs_in() {
    let stack = Stack::own(&[]).await;
    let mina = stack.member(&stack.org, &["COMPANY_ADMIN"]).await;
    let mut app = mina.add_app().await;
    let stale = stack.anyone.holding(&mina.sign_in_with_recovery(&mut app).await);
    let refuses = async |caller: &Api| {
        for reply in [
            caller.delete(&format!("/v2/factors/{}", app.id)).await,
            caller.post("/v2/factors", json!({"type": "TOTP"})).await,
            caller.post("/v2/factors/recovery-codes", json!({})).await,
            caller.post("/v2/account/password", json!({"password": NEW_PASSWORD})).await,
            caller.post(&format!("{}/reset-factors", mina.path()), json!({})).await,
            caller.patch(&mina.path(), json!({"email": stack.address("new")})).await,
        ] {
            assert_eq!(reply.expect(403).code(), "REAUTHENTICATION_REQUIRED");
        }
    };

    stack
        .anyone
        .post("/v2/factors", json!({"type": "TOTP", "mfaToken": mina.paused().await["mfaToken"]}))
        .await
        .expect(403);
    stack.advance(10 * MINUTE).await;
    refuses(&stale).await;

    let (partner, _server) = crate::partner_exchange::with_callback(&stack, &stack.person().await).await;
    stack.anyone.holding(&partner.exchange("x").await).post("/v2/factors", json!({"type": "TOTP"})).await.expect(403);
}

#[tokio::test]
async fn an_api_user_resets_the_factors_of_the_last_admin() {
    let stack = Stack::start().await;
    let mina = stack.member(&stack.org, &["COMPANY_ADMIN"]).await;
    let session = mina.sign_in_with_recovery(&mut mina.add_app().await).await;

    stack
        .api_user()
        .await
        .signed_in()
        .await
        .post(&format!("{}/reset-factors", mina.path()), json!({}))
        .await
        .expect(204);

    assert_eq!(
        (stack.status_of(&session).await, &stack.trail().await[0]["action"]),
        (401, &json!("user.reset-factors"))
    );
    assert!(stack.inbox(&mina.email).await[0]["text"].as_str().unwrap().contains("An administrator removed"));
    mina.sign_in().await;
}

#[tokio::test]
async fn sharing_an_unproved_login_clears_its_factors_and_a_shared_one_takes_a_tmc_admin() {
    let stack = Stack::start().await;
    stack.set(&stack.tmc, json!({"allowSharedEmails": true})).await;
    let (mina, admin) = (stack.person().await, stack.member(&stack.org, &["COMPANY_ADMIN"]).await.signed_in().await);
    mina.add_app().await;

    let twin = stack.admin.post("/v2/users", json!({"orgId": stack.organisation().await.0, "email": mina.email})).await;

    assert_eq!(twin.expect(201)["factors"], json!([]));
    admin.post(&format!("{}/reset-factors", mina.path()), json!({})).await.refused(403, "shared address");
}

#[tokio::test]
async fn the_first_release_refuses_a_login_with_a_factor_and_a_seed_opens_only_in_its_own() {
    let stack = Stack::own(&[]).await;
    let (mina, thief) = (stack.person().await, stack.person().await);
    let (_, app) = (mina.add_app().await, thief.add_app().await);
    let items = stack.dump().await.remove("directory").unwrap();
    let login =
        |person: &Person| items.iter().find(|item| item["pk"]["S"] == format!("login#{}", person.email)).unwrap();
    let mut forged = login(&mina).clone();
    forged["factors"] = login(&thief)["factors"].clone();

    stack.put_item("directory", &forged).await;

    assert_eq!(forged["v"]["N"], "2");
    assert!(!json!(items).to_string().contains(&app.secret));
    stack.mfa(&mina.paused().await, app.proof(&stack, 1).await).await.expect(503);
    stack.mfa(&mina.paused().await, json!({"recoveryCode": app.recovery_codes[0]})).await.expect(401);
}

#[tokio::test]
async fn a_person_changes_their_name_and_password_and_sees_their_sessions_by_name() {
    let stack = Stack::start().await;
    let mina = stack.person().await;
    let caller = stack.anyone.holding(&stack.visitor().await.sign_in(&mina).await);
    assert_eq!(caller.get("/v2/sessions").await.items()[0]["apps"], json!(["Trips"]));

    caller.patch("/v2/account", json!({"name": "Mina"})).await.expect(200);
    assert_eq!(caller.patch("/v2/account", json!({"name": " Mina Oh "})).await["name"], "Mina Oh");
    caller.post("/v2/account/password", json!({"password": "password1234"})).await.expect(400);
    caller.post("/v2/account/password", json!({"password": NEW_PASSWORD})).await.expect(204);

    caller.get("/v2/account").await.expect(401);
    mina.try_password(PASSWORD).await.expect(401);
    mina.try_password(NEW_PASSWORD).await.expect(200);
}

#[tokio::test]
async fn sharing_an_unproved_login_ends_what_its_imported_password_began() {
    let stack = Stack::start().await;
    stack.set(&stack.tmc, json!({"allowSharedEmails": true})).await;
    let mina = stack.member(&stack.org, &[]).await;
    let api = mina.signed_in().await;

    stack
        .admin
        .post("/v2/users", json!({"orgId": stack.organisation().await.0, "email": mina.email}))
        .await
        .expect(201);

    api.post("/v2/account/password", json!({"password": "the importer's own choice"})).await.expect(401);
}

#[tokio::test]
async fn a_stale_session_cannot_shed_its_factor_by_sharing_its_own_address() {
    let stack = Stack::own(&[]).await;
    stack.set(&stack.tmc, json!({"allowSharedEmails": true})).await;
    let admin = stack.member(&stack.tmc, &["TMC_ADMIN"]).await;
    let (api, twin) = (admin.signed_in().await, json!({"orgId": stack.org, "email": admin.email}));
    AuthenticatorApp::enrol(&stack, &api).await;
    stack.advance(10 * MINUTE).await;

    assert_eq!(api.post("/v2/users", twin.clone()).await.code(), "REAUTHENTICATION_REQUIRED");
    stack.admin.post("/v2/users", twin).await.expect(201);

    assert!(stack.inbox(&admin.email).await[0]["text"].as_str().unwrap().contains("removed your passkeys"));
    assert!(stack.trail().await.iter().any(|event| event["type"] == "FACTOR_REMOVED"));
}
