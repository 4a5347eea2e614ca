//! `tests/fixtures/format-2.json` was written by release 0.2, through `write_fixture` below. Never write it again.

use std::collections::BTreeSet;

use super::history::{self, ARGUMENTS, Held};
use crate::harness::*;

const FIXTURE: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/fixtures/format-2.json");

/// Adds one of each kind of item that the history leaves out. Gives the id of a company that is only ballast.
async fn add_other_kinds(held: &Held) -> String {
    let (stack, mina, nothing) = (&held.stack, held.mina(), || json!({}));
    let ballast = stack.with_new_organisation().await;
    for _ in 0..11 {
        let users = Value::from_iter((0..91).map(|_| json!({"email": ballast.address(&unique())})));
        stack.admin.post("/v2/user-imports", json!({"orgId": ballast.org, "users": users})).await.expect(200);
    }
    ballast.directory().await.get("Users?count=0").await.expect(200);

    let hook = stack.webhook(&stack.org, &["user.created"]).await;
    hook.server.answers("/hook", 500, "");
    let person = stack.person().await;
    stack.deliver().await;

    let side = stack.with_new_organisation().await;
    let (idp, tester) = (side.oidc_idp().await, stack.visitor_of("airside-ui"));
    let local = |url: String| url.replace(&format!("https://{}", history::HOST), "");
    let test = stack.admin.post(&format!("{}/tests", idp.path), nothing()).await.expect(201);
    let at_idp = tester.get(&local(test.text("url"))).await.header("location");
    tester
        .get(&local(idp.approve_at(&at_idp, json!({"sub": "t", "email": side.address("t")})).await))
        .await
        .expect(302);
    idp.approve(&stack.visitor_of(&held.text("/app")), nothing()).await;

    let visitor = stack.visitor_of(&held.text("/app"));
    visitor.code_for(&person, &[("response_mode", "form_post")]).await;
    let request = parameter(&visitor.sent_to(&[("prompt", "login")]).await, "request");
    let offering = json!({"clientId": "airside-ui", "email": person.email, "password": PASSWORD, "request": request, "offerPasskey": true});
    visitor.api().post("/v2/auth/login", offering).await.expect(200);
    person.signed_in().await.post("/v2/factors", json!({"type": "TOTP"})).await.expect(201);
    person.challenge("a different passphrase entirely").await;
    person.try_password("not the password at all").await.expect(401);
    stack.stranger().try_password(PASSWORD).await.expect(401);
    stack.mfa(&mina.paused().await, json!({"recoveryCode": "wrong"})).await.expect(401);
    stack.passkey_proof(&history::synced_passkey(stack)).await;

    let directory = held.directory();
    directory.delete(&format!("Groups/{}", directory.add_group("Gone", &[&person.pid]).await)).await.expect(204);
    directory.send("POST", "Users", json!({"userName": "no-address"})).await.expect(409);
    person.change(json!({"externalId": "E-3"})).await;
    stack
        .admin
        .post(&format!("/v2/companies/{}/domains", stack.org), json!({"domain": "pending.example"}))
        .await
        .expect(201);
    stack.admin.post("/v2/api-users/rotate", json!({"clientId": stack.api_user().await.id})).await.expect(200);
    ballast.org
}

async fn write_fixture(path: &str) {
    let stack = Stack::own(&ARGUMENTS).await;
    // Into the future, since the clock of the stack that opens the file can only move forward.
    for seconds in [19 * 365 * DAY, 4 * HOUR] {
        stack.advance(seconds).await;
        stack.deliver().await;
    }
    let stack = stack.neighbour().await;
    let mut held = Held { values: history::write(&stack).await, stack: stack.clone() };
    let ballast = add_other_kinds(&held).await;
    held.values["now"] = stack.now().await.into();

    let mut tables = stack.dump().await;
    let ballast_domain = stack.admin.get(&format!("/v2/companies/{ballast}")).await["emailDomains"][0].clone();
    let marks = [ballast.as_str(), &ballast.replace('-', ""), ballast_domain.as_str().unwrap()];
    for items in tables.values_mut() {
        items.retain(|item| match item["pk"]["S"].as_str().unwrap().split('#').collect::<Vec<_>>()[..] {
            ["census", ..] => item["sk"]["S"] == "00",
            ["copy", number, ..] if !["0", "job"].contains(&number) => false,
            ["fence", _, number] => number == "0",
            _ => !marks.iter().any(|mark| item.to_string().contains(mark)),
        });
    }
    let read = |name| serde_json::from_slice::<Value>(&std::fs::read(stack.process.path(name)).unwrap()).unwrap();
    let fixture = json!({"held": held.values, "tables": tables, "secrets": stack.secrets(), "kms": read("kms.json"), "dataKey": read("kms-data-key.json"), "admin": read("state.json")["admin"]});
    std::fs::write(path, fixture.to_string().replace("},{\"", "},\n{\"") + "\n").unwrap();
}

pub fn fixture() -> Value {
    serde_json::from_slice(&std::fs::read(FIXTURE).unwrap()).unwrap()
}

pub async fn open() -> Held {
    let fixture = fixture();
    Held { stack: super::open_with(&fixture, &ARGUMENTS).await, values: fixture["held"].clone() }
}

#[tokio::test]
async fn everything_stored_in_format_2_still_works() {
    if let Ok(path) = std::env::var("AIRSIDE_WRITE_FIXTURE_2") {
        write_fixture(&path).await;
    }
    let held = open().await;
    let formats = held.stack.dump().await.into_values().flatten().map(|item| item["v"]["N"].to_string());
    assert_eq!(BTreeSet::from_iter(formats).len(), 2);

    held.assert_whole().await;

    assert_eq!(held.status_of("/factors/passwordOnly").await, 200);
    held.stack.assert_nothing_is_orphaned().await;
}

#[tokio::test]
async fn a_login_of_format_2_moves_with_its_seed_codes_and_passkeys() {
    let held = open().await;
    let (stack, mut app) = (&held.stack, held.authenticator_app());
    let mina = Person { email: stack.address("renamed"), ..held.mina() };

    mina.change(json!({"email": mina.email, "keepCredentials": true})).await;

    stack.mfa(&mina.paused().await, app.proof(stack, 1).await).await.expect(200);
    mina.sign_in_with_recovery(&mut app).await;
    stack.sign_in_by(&history::synced_passkey(stack)).await.expect(200);
    stack.sign_in_by(&stack.lasting_passkey(2, history::HOST)).await.refused(401, "second step");
}

#[tokio::test]
async fn sessions_links_and_leavers_of_format_2_end_by_todays_rules() {
    let held = open().await;
    let (stack, idp) = (&held.stack, held.idp().await);

    let mina = stack.anyone.holding(&held.mina().sign_in_with_recovery(&mut held.authenticator_app()).await);
    mina.delete(&format!("/v2/factors/{}", held.text("/factors/passkeys/1"))).await.expect(204);
    for is_active in [false, true] {
        stack.set(&idp.stack.org, json!({"isActive": is_active})).await;
    }
    stack.admin.post("/v2/api-users/rotate", json!({"clientId": held.text("/directory/maker")})).await.expect(200);
    stack.admin.delete(&format!("/v2/users/{}", held.text("/sso/deactivatedId"))).await.expect(204);

    for tokens in ["/factors/byPasskey", "/factors/byRecoveryCode", "/sso/guest"] {
        assert_eq!(held.status_of(tokens).await, 401, "{tokens}");
    }
    assert_eq!([held.status_of_link(0).await, held.status_of_link(1).await], [200, 401]);
    assert_eq!(held.status_by_sso(&idp, "deactivated", "deactivated").await, 403);
    assert_eq!(held.status_by_sso(&idp, "guest", "guest").await, 302);
}
