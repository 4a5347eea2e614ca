//! Machines' credentials, and signing keys, as time passes.

use crate::harness::*;

async fn token_by(stack: &Stack, client: &str, key: Key) -> Reply {
    let now = stack.now().await;
    let claims = json!({"iss": client, "sub": client, "aud": stack.issuer(), "exp": now + 60, "jti": unique()});
    let kind = "urn:ietf:params:oauth:client-assertion-type:jwt-bearer";
    let form = [
        ("grant_type", "client_credentials"),
        ("client_assertion_type", kind),
        ("client_assertion", &key.sign(&claims)),
    ];
    stack.anyone.form("/oauth2/token", &form).await
}

async fn client_with(stack: &Stack, field: &str, keys: Value) -> String {
    stack
        .admin
        .post("/v2/api-users", json!({"tmcId": stack.tmc, "orgId": stack.tmc, field: keys}))
        .await
        .expect(200)
        .text("clientId")
}

fn jwks(keys: &[Key]) -> Value {
    json!({"keys": Value::from_iter(keys.iter().map(|key| key.jwk()))})
}

#[tokio::test]
async fn a_field_that_is_nearly_an_api_users_is_refused() {
    let stack = Stack::start().await;
    let create = async |name: &str| {
        stack.admin.post("/v2/api-users", json!({"tmcId": stack.tmc, "orgId": stack.org, name: ["PARTNER"]})).await
    };

    for (name, meant) in [
        ("roles", "role"),
        ("Role", "role"),
        ("credential_type", "credentialType"),
        ("jwk", "jwks"),
        ("JWKS-URLs", "jwksUrl"),
    ] {
        create(name).await.refused(400, meant);
    }
    assert_eq!(create("partnersOwn").await.expect(200)["role"], "TMC_ADMIN");
}

#[tokio::test]
async fn dropping_a_key_ends_its_own_tokens_and_no_others_for_good() {
    let stack = Stack::start().await;
    for first_set in [&[Key::FIRST][..], &[Key::FIRST, Key::SECOND]] {
        let client = client_with(&stack, "jwks", jwks(first_set)).await;
        let give = async |keys: &[Key]| {
            stack.admin.patch(&format!("/v2/api-users/{client}"), json!({"jwks": jwks(keys)})).await.expect(200)
        };
        let old = token_by(&stack, &client, Key::FIRST).await.expect(200);
        give(&[Key::FIRST, Key::SECOND]).await;
        let new = token_by(&stack, &client, Key::SECOND).await.expect(200);

        for keys in [&[Key::SECOND][..], &[Key::FIRST, Key::SECOND]] {
            give(keys).await;
            assert_eq!([stack.status_of(&old).await, stack.status_of(&new).await], [401, 200]);
        }
    }
}

#[tokio::test]
async fn a_key_set_that_cannot_be_fetched_serves_for_seven_days() {
    let (stack, server) = (Stack::own(&[]).await, Mock::start().await);
    let client = client_with(&stack, "jwksUrl", json!(server.answers("/keys", 200, jwks(&[Key::FIRST])))).await;
    token_by(&stack, &client, Key::FIRST).await.expect(200);
    server.answers("/keys", 404, "");

    for (hours, works) in [(7 * 24 - 1, true), (2, false)] {
        stack.advance(hours * HOUR).await;
        assert_eq!(token_by(&stack, &client, Key::FIRST).await.status == 200, works);
    }
}

#[tokio::test]
async fn an_id_token_stays_a_hint_after_its_short_lived_key_has_retired() {
    let stack = Stack::own(&["--parameter", "TokenSigning=DELEGATED"]).await;
    let app = stack.app(json!({"postLogoutRedirectUris": [CALLBACK]})).await.text("id");
    let visitor = stack.visitor_of(&app);
    let hint = visitor.sign_in(&stack.person().await).await.text("id_token");
    for _ in 0..3 {
        stack.advance(9 * DAY).await;
        stack.dev_post("jobs", json!({})).await;
    }

    let query = serde_urlencoded::to_string([("id_token_hint", hint.as_str()), ("post_logout_redirect_uri", CALLBACK)])
        .unwrap();

    assert_eq!(visitor.get(&format!("/oauth2/logout?{query}")).await.expect(302).header("location"), CALLBACK);
}

#[tokio::test]
async fn a_write_stops_once_its_callers_credential_has_ended() {
    let stack = Stack::start().await;
    let admin = stack.person_with(json!({"roles": ["COMPANY_ADMIN"]})).await;
    // More rows than one transaction holds, of which the first takes the caller's role.
    let others = (0..60).map(|n| json!({"email": stack.address(&format!("u{n}"))}));
    let users = Value::from_iter([json!({"email": admin.email, "roles": []})].into_iter().chain(others));

    admin
        .signed_in()
        .await
        .post("/v2/user-imports", json!({"orgId": stack.org, "update": true, "users": users}))
        .await
        .expect(401);

    assert_eq!(
        stack.admin.get(&format!("/v2/users?orgId={}&email={}", stack.org, stack.address("u59"))).await.items().len(),
        0
    );
}
