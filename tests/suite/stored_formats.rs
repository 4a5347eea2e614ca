//! What a released version stored must open in every later one.
//!
//! `tests/fixtures/format-1.json` was written by the product, through `write_fixture` below. Never write it again:
//! a new format gets a new file. Its keys and secrets were made for it, and guard nothing.

mod format_2;
mod history;
mod roll_back;

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use crate::harness::*;
use crate::partner_codes::{redeem, with_auth_code};

const FIXTURE: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/fixtures/format-1.json");
/// A fixed issuer, whichever port the stack is on.
const ARGUMENTS: [&str; 2] = ["--parameter", "DomainName=auth.platform.example"];
const KINDS: &str = "allowance api-user app attempt audit challenge claim code company connection copy decoy external grant link list \
    login logins loose-secrets partner-config partner-keys platform request sessions spent streak tally user";

fn kind(table: &str, item: &Value) -> String {
    let [pk, sk] = ["pk", "sk"].map(|key| item[key]["S"].as_str().unwrap().split('#').next().unwrap());
    match pk {
        _ if table == "audit" => table,
        "list" | "logins" | "external" | "sessions" | "loose-secrets" => pk,
        _ => sk,
    }
    .to_owned()
}

async fn write_fixture(path: &str) {
    let stack = Stack::own(&ARGUMENTS).await;
    // Into the future, since the clock of the stack that opens the file can only move forward.
    stack.advance(19 * 365 * DAY).await;
    let stack = stack.neighbour().await;
    let (mina, imported) = (stack.person_with(json!({"externalId": "E-1"})).await, stack.person().await);
    let (tokens, partner) = (mina.reset_password(PASSWORD).await, stack.api_user().await);
    let refreshed = stack.refresh(&tokens.refresh_token()).await.expect(200);
    let app = stack.app(json!({"type": "CONFIDENTIAL"})).await.text("id");
    let secret = stack.admin.post(&format!("/v2/apps/{app}/rotate"), json!({})).await.text("clientSecret");
    let visitor = stack.visitor_of(&app);
    let (callback, login_url) = (visitor.code_for(&mina, &[]).await, visitor.sent_to(&[("prompt", "login")]).await);
    let _server = with_auth_code(&stack, &mina).await;
    redeem(&stack, "spent-code").await.expect(200);
    stack.register_key(&stack.tmc, Key::FIRST).await.expect(201);
    for _ in 0..10 {
        Person { email: stack.address("locked"), ..mina.clone() }.try_password(PASSWORD).await.expect(401);
    }
    let (with_oidc, with_saml) = (stack.with_new_organisation().await, stack.with_new_organisation().await);
    let (idp, sso_visitor) = (with_oidc.oidc_idp().await, stack.visitor().await);
    let back = idp.approve(&sso_visitor, json!({"sub": "sam", "email": with_oidc.address("sam")})).await;
    sso_visitor.get(&back.replace("https://auth.platform.example", "")).await.expect(302);
    with_saml.saml_idp().await.asked_by(&sso_visitor, "").await;

    let held = json!({
        "now": stack.now().await, "source": stack.anyone.headers["x-test-source"], "tmc": stack.tmc, "org": stack.org, "domain": stack.domain,
        "email": mina.email, "importedEmail": imported.email, "challenge": imported.challenge("a different passphrase entirely").await,
        "tokens": refreshed.body, "dayToken": partner.day_token().await.body, "partner": [partner.id, partner.secret],
        "app": [app, secret], "callback": callback, "loginUrl": login_url, "cookies": *visitor.jar.lock().unwrap(),
        "connections": [with_oidc.connections(), with_saml.connections()],
    });
    let read = |name| serde_json::from_slice::<Value>(&std::fs::read(stack.process.path(name)).unwrap()).unwrap();
    let fixture = json!({"held": held, "tables": stack.dump().await, "secrets": stack.secrets(), "kms": read("kms.json"), "admin": read("state.json")["admin"]});
    std::fs::write(path, fixture.to_string().replace("},{\"", "},\n{\"") + "\n").unwrap();
}

/// A stack with the fixture's keys, secrets and items, at the moment when it was written.
async fn open(fixture: &Value) -> Stack {
    open_with(fixture, &ARGUMENTS).await
}

async fn open_with(fixture: &Value, arguments: &[&str]) -> Stack {
    let data = tempfile::tempdir().unwrap();
    let write = |name: String, value: Value| std::fs::write(data.path().join(name), value.to_string()).unwrap();
    std::fs::create_dir(data.path().join("secrets")).unwrap();
    let offset = fixture["held"]["now"].as_i64().unwrap() - airside_shared::clock::Clock::default().now();
    write("state.json".into(), json!({"version": 1, "admin": fixture["admin"], "clockOffset": offset}));
    write("kms.json".into(), fixture["kms"].clone());
    if let Some(key) = fixture.get("dataKey") {
        write("kms-data-key.json".into(), key.clone());
    }
    for secret in fixture["secrets"].as_array().unwrap() {
        write(format!("secrets/{}.json", secret["name"].as_str().unwrap().replace('/', "~")), secret.clone());
    }
    let process = Arc::new(Process::spawn_in(data, arguments));
    let held = |field: &str| fixture["held"][field].as_str().unwrap().to_owned();
    let anyone = Api::new(&process.base_url, Arc::default()).with("x-test-source", &held("source"));
    let mut stack =
        Stack { process, admin: anyone.clone(), anyone, tmc: held("tmc"), org: held("org"), domain: held("domain") };
    for (table, items) in fixture["tables"].as_object().unwrap() {
        for item in items.as_array().unwrap() {
            stack.put_item(table, item).await;
        }
    }
    stack.renew_admin().await;
    stack
}

#[tokio::test]
async fn everything_stored_in_format_1_still_works() {
    if let Ok(path) = std::env::var("AIRSIDE_WRITE_FIXTURE") {
        write_fixture(&path).await;
    }
    let fixture: Value = serde_json::from_slice(&std::fs::read(FIXTURE).unwrap()).unwrap();
    let tables: BTreeMap<String, Vec<Value>> = serde_json::from_value(fixture["tables"].clone()).unwrap();
    let kinds: BTreeSet<_> =
        tables.iter().flat_map(|(table, items)| items.iter().map(|item| kind(table, item))).collect();
    assert_eq!(Vec::from_iter(kinds).join(" "), KINDS);
    let stack = open(&fixture).await;
    let held = |pointer: &str| fixture["held"].pointer(pointer).unwrap().as_str().unwrap().to_owned();
    let person = |email: String| Person { stack: stack.clone(), email, pid: String::new() };
    let visitor = stack.visitor_of(&held("/app/0"));
    *visitor.jar.lock().unwrap() = serde_json::from_value(fixture["held"]["cookies"].clone()).unwrap();

    person(stack.address("locked")).try_password(PASSWORD).await.expect(429);
    visitor.redeem_with(&held("/callback"), &[("client_secret", &held("/app/1"))]).await.expect(200);
    assert!(visitor.sent_to(&[]).await.contains("code="));
    visitor.submit_password(&held("/loginUrl"), &person(held("/email"))).await.expect(200);
    person(held("/importedEmail")).sign_in().await;
    stack.verify(&held("/challenge/0"), &held("/challenge/1")).await.expect(200);
    assert_eq!(stack.status_of(&stack.refresh(&held("/tokens/refresh_token")).await.expect(200)).await, 200);
    stack.whoami(&stack.anyone.bearer(&held("/dayToken/token"))).await.expect(200);
    ApiUser { id: held("/partner/0"), secret: held("/partner/1"), api: stack.anyone.clone() }
        .day_token()
        .await
        .expect(200);
    redeem(&stack, "spent-code").await.refused(401, "used before");
    for path in
        [held("/connections/0"), held("/connections/1"), format!("/v2/users?orgId={}&externalId=E-1", stack.org)]
    {
        assert_eq!(stack.admin.get(&path).await.expect(200).items().len(), 1);
    }
    assert_eq!(
        stack.admin.get(&format!("/v2/companies/{}/partner-public-keys", stack.tmc)).await["keys"][0]["kid"],
        "first"
    );
    let search = format!("/v2/users?orgId={}&q={}", stack.org, &held("/email")[..6]);
    stack.admin.get(&search).await.refused(503, "after an upgrade");
    assert_eq!(stack.dev_post("jobs", json!({})).await["maintenance"]["isBackfilled"], true);
    assert_eq!(stack.admin.get(&search).await.each("items", "email"), [held("/email")]);
    let directory = stack.directory().await;
    assert_eq!(directory.find("Users", &format!("userName eq \"{}\"", held("/email"))).await.len(), 1);
    assert_eq!(directory.get("Users").await["totalResults"], 2);
    assert!(stack.trail().await.iter().any(|event| event["action"] == "company.create"));
    stack.assert_nothing_is_orphaned().await;
}

#[tokio::test]
async fn an_item_from_a_newer_version_is_refused_and_left_as_it_is() {
    let stack = Stack::own(&[]).await;
    let mina = stack.person().await;
    mina.try_password("not the password at all").await.expect(401);
    let mut newer = Vec::new();
    for (table, wanted) in [("directory", "login"), ("grants", "streak")] {
        let mut item = stack.dump().await[table].iter().find(|item| kind(table, item) == wanted).unwrap().clone();
        item["v"] = json!({"N": "99"});
        stack.put_item(table, &item).await;
        newer.push((table, item));
    }

    mina.try_password(PASSWORD).await.expect(503);
    assert!(stack.process.log().pop().unwrap()["reason"].as_str().unwrap().contains("format version 99"));
    stack.admin.delete(&mina.path()).await.expect(503);
    stack.admin.post(&format!("{}/unlock", mina.path()), json!({})).await.expect(503);

    let tables = stack.dump().await;
    assert!(newer.iter().all(|(table, item)| tables[*table].contains(item)));
}

#[tokio::test]
async fn sessions_stored_in_format_1_end_by_the_same_rules_as_new_ones() {
    let fixture: Value = serde_json::from_slice(&std::fs::read(FIXTURE).unwrap()).unwrap();
    let stack = open(&fixture).await;
    let held = |pointer: &str| fixture["held"].pointer(pointer).unwrap().as_str().unwrap().to_owned();
    let mut sessions =
        fixture["tables"]["grants"].as_array().unwrap().iter().filter(|item| kind("grants", item) == "sessions");
    let sam = sessions.find(|session| session["flow"]["S"] == "OIDC").unwrap()["pid"]["S"].as_str().unwrap();
    let mina = claims(&held("/tokens/access_token"))["sub"].as_str().unwrap().to_owned();
    let flows_of = async |pid: &str| {
        let listed = stack.admin.get(&format!("/v2/users/{pid}/sessions")).await.expect(200).items();
        BTreeSet::from_iter(listed.iter().map(|session| session["flow"].as_str().unwrap().to_owned()))
            .into_iter()
            .collect::<Vec<_>>()
    };
    let config = stack.admin.get(&format!("/v2/companies/{}/partner-config", stack.tmc)).await.body;
    stack.configure_partner(&stack.tmc, config.clone()).await;
    assert_eq!(flows_of(sam).await, ["OIDC"]);
    assert_eq!(flows_of(&mina).await, ["AUTH_CODE", "EMAIL_CODE", "PASSWORD"]);

    let connection = stack.admin.get(&held("/connections/0")).await.items().remove(0);
    stack.admin.delete(&format!("{}/{}", held("/connections/0"), connection["id"].as_str().unwrap())).await.expect(204);
    for config in [json!({}), json!({"authCode": {"url": config["authCode"]["url"]}})] {
        stack.configure_partner(&stack.tmc, config).await;
    }
    let visitor = stack.visitor_of(&held("/app/0"));
    *visitor.jar.lock().unwrap() = serde_json::from_value(fixture["held"]["cookies"].clone()).unwrap();
    visitor.code_for(&stack.person().await, &[("prompt", "login")]).await;
    visitor.api().form("/oauth2/logout", &[]).await.expect(200);

    assert_eq!((flows_of(sam).await, flows_of(&mina).await), (vec![], vec!["EMAIL_CODE".to_owned()]));
}

#[tokio::test]
async fn only_what_the_first_release_would_get_wrong_is_written_in_format_2() {
    let stack = Stack::own(&[]).await;
    let newer = async || {
        let tables = stack.dump().await;
        let items = tables.iter().flat_map(|(table, items)| items.iter().map(move |item| (table, item)));
        let mut kinds: Vec<_> = items
            .filter(|(_, item)| item["v"]["N"] != "1" && !is_copy(item))
            .map(|(table, item)| kind(table, item))
            .collect();
        kinds.sort();
        kinds.join(" ")
    };
    let (mina, visitor) = (stack.person().await, stack.visitor().await);
    let hint = visitor.sign_in(&mina).await.text("id_token");
    let (_server, idp) = (with_auth_code(&stack, &mina).await, stack.oidc_idp().await);
    stack
        .admin
        .post("/v2/api-users/rotate", json!({"clientId": stack.api_user().await.id, "overlapSeconds": 60}))
        .await
        .expect(200);
    assert_eq!(newer().await, "");

    redeem(&stack, "code").await.expect(200);
    idp.vouch(&visitor, json!({"sub": "1", "email": mina.email})).await.expect(302);
    visitor.sent_to(&[("id_token_hint", &hint), ("prompt", "login")]).await;
    stack.admin.patch(&idp.path, json!({"companyIds": [stack.organisation().await.0]})).await.expect(200);
    stack.configure_partner(&stack.tmc, json!({"m2m": {"identifierType": "PID"}})).await;

    assert_eq!(newer().await, "company connection partner-config request sessions sessions");
}
