//! When a set-up link ends, and what it loses its hold on.

use crate::harness::*;
use crate::setup_links::link_by;

async fn status_of(link: &Api) -> u16 {
    link.get("/v2/setup-link").await.status
}

#[tokio::test]
async fn a_link_stays_ended_when_its_maker_rejoins_the_group() {
    let stack = Stack::start().await;
    let (directory, maker) = (stack.directory_of(&stack.tmc).await, stack.member(&stack.tmc, &["TMC_AGENT"]).await);
    let group = directory.add_group("Admins", &[&maker.pid]).await;
    stack.give_group(&group, json!({"roles": ["TMC_ADMIN"]})).await.expect(200);
    let (link, _) = link_by(&maker.signed_in().await, &stack, &["SSO"]).await;

    for op in ["remove", "add"] {
        directory
            .patch_group(&group, json!({"op": op, "path": "members", "value": [{"value": maker.pid}]}))
            .await
            .expect(204);
        assert_eq!(status_of(&link).await, 401);
    }
    assert_eq!(status_of(&link_by(&maker.signed_in().await, &stack, &["SSO"]).await.0).await, 200);
}

#[tokio::test]
async fn a_link_ends_with_the_secret_that_made_it() {
    let stack = Stack::own(&[]).await;
    let maker = stack.api_user().await;
    let (link, _) = link_by(&maker.signed_in().await, &stack, &["SSO"]).await;

    stack.admin.post("/v2/api-users/rotate", json!({"clientId": maker.id, "overlapSeconds": 600})).await.expect(200);

    assert_eq!(status_of(&link).await, 200);
    stack.advance(601).await;
    assert_eq!(status_of(&link).await, 401);
}

#[tokio::test]
async fn a_link_loses_its_hold_on_what_an_admin_changes() {
    let stack = Stack::start().await;
    let ((link, _), server) = (link_by(&stack.admin, &stack, &["SSO", "SCIM"]).await, OidcIdp::server().await);
    let fields = json!({"type": "OIDC", "issuer": server.url, "clientId": "c", "clientSecret": "s", "isActive": false});
    let path =
        format!("{}/{}", stack.connections(), link.post(&stack.connections(), fields).await.expect(201).text("id"));
    let body = json!({"tmcId": stack.tmc, "orgId": stack.org, "credentialType": "SCIM_TOKEN"});
    let token = json!({"clientId": link.post("/v2/api-users", body).await.expect(200)["clientId"]});
    link.patch(&path, json!({"clientId": "d"})).await.expect(200);
    link.post("/v2/api-users/rotate", token.clone()).await.expect(200);

    stack.admin.patch(&path, json!({"trustEmail": true})).await.expect(200);
    stack.admin.post("/v2/api-users/rotate", token.clone()).await.expect(200);

    link.patch(&path, json!({"clientId": "e"})).await.expect(403);
    link.delete(&path).await.expect(403);
    link.post("/v2/api-users/rotate", token).await.expect(403);
}

#[tokio::test]
async fn the_audit_log_has_a_links_purposes_a_rotations_overlap_and_a_webhooks_host() {
    let stack = Stack::start().await;
    link_by(&stack.admin, &stack, &["SSO", "DOMAINS"]).await;
    let rotation = json!({"clientId": stack.directory().await.client_id, "overlapSeconds": 60});
    stack.admin.post("/v2/api-users/rotate", rotation).await.expect(200);
    stack.webhook(&stack.org, &[]).await;

    let trail = stack.trail().await;
    let value = |action: &str, name: &str| {
        trail.iter().find(|event| event["action"] == action).unwrap()["changes"][name]["to"].clone()
    };
    assert_eq!(value("setup-link.create", "purposes"), json!(["SSO", "DOMAINS"]));
    assert_eq!(value("api-user.rotate", "overlapSeconds"), 60);
    assert_eq!(value("webhook.create", "host"), "127.0.0.1");
}
