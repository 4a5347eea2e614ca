//! Every admin route, with every role, on the caller's own tenant and on another's.

use std::collections::BTreeSet;

use crate::harness::*;
use crate::setup_links::link_by;

/// The least that a route needs.
#[derive(Clone, Copy, PartialEq)]
enum Needs {
    Reader,
    CompanyAdmin,
    TmcAdmin,
    GlobalAdmin,
}
use Needs::{CompanyAdmin, GlobalAdmin, Reader, TmcAdmin};

/// The route, what it needs, its status when allowed, and its query or body. What removes things comes last.
const ROWS: [(&str, Needs, u16, &str); 80] = [
    ("GET /v2/diagnostics", GlobalAdmin, 200, ""),
    ("POST /v2/diagnostics/mail", GlobalAdmin, 200, r#"{"to":"ops@<domain>"}"#),
    ("GET /v2/companies", Reader, 200, "?tmcId=<org>"),
    ("POST /v2/companies", TmcAdmin, 201, r#"{"name":"x","type":"ORG","tmcId":"<tmc>"}"#),
    ("GET /v2/companies/{id}", Reader, 200, ""),
    ("PATCH /v2/companies/{id}", CompanyAdmin, 200, r#"{"name":"x"}"#),
    ("GET /v2/users", Reader, 200, "?orgId=<org>"),
    ("POST /v2/users", CompanyAdmin, 201, r#"{"orgId":"<org>","email":"new@<domain>"}"#),
    ("POST /v2/user-imports", CompanyAdmin, 200, r#"{"orgId":"<org>","users":[{"email":"row@<domain>"}]}"#),
    ("GET /v2/users/{id}", Reader, 200, ""),
    (
        "POST /v2/dry-runs",
        CompanyAdmin,
        204,
        r#"{"calls":[{"method":"PATCH","path":"/v2/companies/<org>","body":{"name":"y"}}]}"#,
    ),
    ("PATCH /v2/users/{id}", CompanyAdmin, 200, r#"{"name":"x"}"#),
    ("POST /v2/users/{id}/sign-out", CompanyAdmin, 204, ""),
    ("POST /v2/users/{id}/unlock", CompanyAdmin, 204, ""),
    ("POST /v2/users/{id}/unlink", CompanyAdmin, 204, ""),
    ("POST /v2/users/{id}/reset-factors", CompanyAdmin, 204, ""),
    ("POST /v2/users/{id}/clear-password", CompanyAdmin, 204, ""),
    ("GET /v2/users/{id}/sessions", CompanyAdmin, 200, ""),
    ("GET /v2/audit-events", CompanyAdmin, 200, "?orgId=<org>"),
    ("GET /v2/audit-events/daily", CompanyAdmin, 200, "?orgId=<org>"),
    ("POST /v2/users/{id}/invite", CompanyAdmin, 202, ""),
    ("POST /v2/user-files", CompanyAdmin, 200, r#"{"content":"ZW1haWwKYUBiLmV4YW1wbGUK"}"#),
    ("GET /v2/companies/{id}/domains", CompanyAdmin, 200, ""),
    ("POST /v2/companies/{id}/domains", CompanyAdmin, 201, r#"{"domain":"new.example"}"#),
    ("POST /v2/companies/{id}/domains/{domain}/verify", CompanyAdmin, 200, ""),
    ("DELETE /v2/companies/{id}/domains/{domain}", CompanyAdmin, 204, ""),
    ("GET /v2/companies/{id}/setup-links", CompanyAdmin, 200, ""),
    ("POST /v2/companies/{id}/setup-links", CompanyAdmin, 201, r#"{"purposes":["SSO"]}"#),
    ("DELETE /v2/companies/{id}/setup-links/{linkId}", CompanyAdmin, 204, ""),
    ("POST /v2/webhooks", CompanyAdmin, 201, r#"{"companyId":"<org>","url":"<hook>"}"#),
    ("GET /v2/webhooks", CompanyAdmin, 200, "?companyId=<org>"),
    ("GET /v2/webhooks/{id}", CompanyAdmin, 200, ""),
    ("PATCH /v2/webhooks/{id}", CompanyAdmin, 200, r#"{"isActive":false}"#),
    ("POST /v2/webhooks/{id}/rotate", CompanyAdmin, 200, ""),
    ("POST /v2/webhooks/{id}/test", CompanyAdmin, 202, ""),
    ("GET /v2/webhooks/{id}/deliveries", CompanyAdmin, 200, ""),
    ("POST /v2/webhooks/{id}/deliveries/{deliveryId}/retry", CompanyAdmin, 202, ""),
    ("DELETE /v2/webhooks/{id}", CompanyAdmin, 204, ""),
    ("GET /v2/companies/{id}/connections/{connectionId}/affected", CompanyAdmin, 200, ""),
    ("POST /v2/companies/{id}/connections/{connectionId}/tests", CompanyAdmin, 201, ""),
    ("GET /v2/companies/{id}/connections/{connectionId}/tests/{testId}", CompanyAdmin, 200, ""),
    ("POST /v2/companies/{id}/connections/{connectionId}/keys", CompanyAdmin, 409, ""),
    ("DELETE /v2/companies/{id}/connections/{connectionId}/keys/{keyId}", CompanyAdmin, 204, ""),
    ("GET /v2/companies/{id}/scim", CompanyAdmin, 200, ""),
    ("GET /v2/groups", CompanyAdmin, 200, "?orgId=<org>"),
    ("GET /v2/groups/{id}", CompanyAdmin, 200, ""),
    ("PATCH /v2/groups/{id}", CompanyAdmin, 200, r#"{"roles":["COMPANY_ADMIN"]}"#),
    ("POST /v2/roles", GlobalAdmin, 201, r#"{"name":"<role>_2"}"#),
    ("GET /v2/roles", CompanyAdmin, 200, ""),
    ("GET /v2/roles/{name}", CompanyAdmin, 200, ""),
    ("PATCH /v2/roles/{name}", GlobalAdmin, 200, r#"{"description":"x"}"#),
    ("DELETE /v2/roles/{name}", GlobalAdmin, 204, ""),
    ("GET /v2/companies/{id}/connections", CompanyAdmin, 200, ""),
    (
        "POST /v2/companies/{id}/connections",
        CompanyAdmin,
        201,
        r#"{"type":"SAML","isActive":false,"metadataXml":<metadata>}"#,
    ),
    ("GET /v2/companies/{id}/connections/{connectionId}", CompanyAdmin, 200, ""),
    ("PATCH /v2/companies/{id}/connections/{connectionId}", CompanyAdmin, 200, r#"{"createUsers":false}"#),
    ("GET /v2/apps", TmcAdmin, 200, "?tmcId=<tmc>"),
    ("POST /v2/apps", TmcAdmin, 201, r#"{"name":"x","type":"PUBLIC","tmcId":"<tmc>"}"#),
    ("GET /v2/apps/{clientId}", TmcAdmin, 200, ""),
    ("PATCH /v2/apps/{clientId}", TmcAdmin, 200, r#"{"name":"x"}"#),
    ("POST /v2/apps/{clientId}/rotate", TmcAdmin, 200, ""),
    ("GET /v2/api-users", TmcAdmin, 200, "?tmcId=<tmc>"),
    ("POST /v2/api-users", TmcAdmin, 200, r#"{"tmcId":"<tmc>","orgId":"<org>"}"#),
    ("GET /v2/api-users/{clientId}", TmcAdmin, 200, ""),
    ("PATCH /v2/api-users/{clientId}", GlobalAdmin, 200, r#"{"tokensPerMinute":9}"#),
    ("POST /v2/api-users/rotate", TmcAdmin, 200, r#"{"clientId":"<partner>"}"#),
    ("PUT /v2/companies/{id}/partner-config", TmcAdmin, 200, "{}"),
    ("GET /v2/companies/{id}/partner-config", TmcAdmin, 200, ""),
    ("PATCH /v2/companies/{id}/partner-config", TmcAdmin, 200, "{}"),
    ("POST /v2/companies/{id}/partner-public-keys", TmcAdmin, 201, r#"{"keyType":"JWKS","jwks":{"keys":[<jwk>]}}"#),
    ("GET /v2/companies/{id}/partner-public-keys", TmcAdmin, 200, ""),
    ("DELETE /v2/companies/{id}/partner-public-keys/{kid}", TmcAdmin, 204, ""),
    ("DELETE /v2/companies/{id}/partner-config", TmcAdmin, 204, ""),
    ("DELETE /v2/companies/{id}/connections/{connectionId}", CompanyAdmin, 204, ""),
    ("POST /v2/api-users/revoke", TmcAdmin, 204, r#"{"clientId":"<partner>"}"#),
    ("DELETE /v2/api-users/{clientId}", TmcAdmin, 204, ""),
    ("DELETE /v2/apps/{clientId}", TmcAdmin, 204, ""),
    ("DELETE /v2/users/{id}", CompanyAdmin, 204, ""),
    ("DELETE /v2/companies/{id}", TmcAdmin, 204, ""),
    ("POST /v2/companies/{id}/sign-out", CompanyAdmin, 204, ""),
];

/// All that a session which a partner vouched for may change, and what it may not read.
const OPEN_TO_VOUCHED: [&str; 8] = [
    "POST /v2/companies",
    "PATCH /v2/companies/{id}",
    "POST /v2/users",
    "POST /v2/user-imports",
    "PATCH /v2/users/{id}",
    "POST /v2/users/{id}/sign-out",
    "POST /v2/users/{id}/unlock",
    "DELETE /v2/users/{id}",
];
const CLOSED_READS: [&str; 10] = [
    "/daily",
    "/domains",
    "/setup-links",
    "/affected",
    "/tests",
    "/sessions",
    "/scim",
    "/v2/groups",
    "/v2/roles",
    "/v2/webhooks",
];

/// Routes under `/v2/` that are not administration.
const OTHERS: [&str; 7] =
    ["/v2/setup-link", "/v2/scim/", "/v2/auth/", "/v2/factors", "/v2/account", "/v2/whoami", "/v2/sessions"];

/// One of everything, and what each placeholder stands for.
async fn furnish(stack: &Stack) -> Vec<(&'static str, String)> {
    stack.configure_partner(&stack.org, json!({})).await;
    stack.register_key(&stack.org, Key::FIRST).await.expect(201);
    let app = stack.app(json!({"tmcId": stack.tmc, "firstParty": false, "type": "CONFIDENTIAL"})).await.text("id");
    let role = stack.app_role("COMPANY_ADMIN").await;
    let idp = stack.saml_idp().await;
    idp.switch_on("signRequests").await;
    let unused_key = stack.admin.patch(&idp.path, json!({"signRequests": false})).await.each("keys", "id").remove(0);
    let test = stack.admin.post(&format!("{}/tests", idp.path), json!({})).await.text("id");
    stack
        .admin
        .post(&format!("/v2/companies/{}/domains", stack.org), json!({"domain": "pending.example"}))
        .await
        .expect(201);
    let hook = stack.webhook(&stack.org, &["group.updated"]).await;
    vec![
        ("{deliveryId}", hook.test().await),
        ("/v2/webhooks/{id}", hook.path.clone()),
        ("<hook>", hook.server.at("/hook")),
        ("{testId}", test),
        ("{domain}", "pending.example".into()),
        ("{linkId}", link_by(&stack.admin, stack, &["SSO"]).await.1.rsplit('/').next().unwrap().to_owned()),
        ("groups/{id}", format!("groups/{}", stack.directory().await.add_group("Ops", &[]).await)),
        ("{name}", role.clone()),
        ("<role>", role),
        ("DELETE /v2/companies/{id} ", format!("DELETE /v2/companies/{} ", stack.organisation().await.0)),
        ("companies/{id}", format!("companies/{}", stack.org)),
        ("/v2/users/{id}", stack.person().await.path()),
        ("apps/{clientId}", format!("apps/{app}")),
        ("{clientId}", stack.api_user().await.id),
        ("<partner>", stack.api_user().await.id),
        ("{connectionId}", idp.connection.text("id")),
        ("{kid}", "first".into()),
        ("{keyId}", unused_key),
        ("<org>", stack.org.clone()),
        ("<tmc>", stack.tmc.clone()),
        ("<domain>", stack.domain.clone()),
        ("<jwk>", Key::SECOND.jwk().to_string()),
        ("<metadata>", json!(SamlIdp::metadata(0)).to_string()),
    ]
}

pub async fn vouched(stack: &Stack, company: &str, role: &str) -> Api {
    let (admin, server) = (stack.member(company, &[role]).await, Mock::start().await);
    let callback = json!({"url": server.answers("/code", 200, json!({"pid": admin.pid}))});
    stack.configure_partner(&stack.tmc, json!({"authCode": callback, "allowStaff": true})).await;
    stack.anyone.holding(&crate::partner_codes::redeem(stack, "code").await)
}

async fn call(caller: &Api, route: &str, input: &str, placeholders: &[(&str, String)]) -> Reply {
    let line = placeholders
        .iter()
        .fold(format!("{route} {input}"), |line, (placeholder, value)| line.replace(placeholder, value));
    let [method, path, input] = line.splitn(3, ' ').collect::<Vec<_>>()[..] else { panic!() };
    let (query, body) = if input.starts_with('?') { (input, "") } else { ("", input) };
    caller
        .send(method.parse().unwrap(), &format!("{path}{query}"), |request| {
            request.header("content-type", "application/json").body(body.to_owned())
        })
        .await
}

#[tokio::test]
async fn every_role_gets_exactly_its_share_of_every_route() {
    let first = Stack::start().await;
    let routes = first.operations().await.into_iter().map(|(method, path)| format!("{method} {path}"));
    let is_admin = |route: &String| route.contains(" /v2/") && !OTHERS.iter().any(|other| route.contains(other));
    assert_eq!(
        BTreeSet::from_iter(routes.filter(is_admin)),
        BTreeSet::from(ROWS.map(|row| row.0.to_owned())),
        "a route has no row"
    );
    let foreign = furnish(&first).await;

    for (who, powers) in [
        ("nobody", &[][..]),
        ("no role", &[]),
        ("PARTNER API user", &[]),
        ("SCIM token", &[]),
        ("set-up link for DOMAINS", &[]),
        ("COMPANY_ADMIN by a group", &[Reader, CompanyAdmin]),
        ("TMC_AGENT", &[Reader]),
        ("COMPANY_ADMIN", &[Reader, CompanyAdmin]),
        ("COMPANY_ADMIN API user", &[Reader, CompanyAdmin]),
        ("TMC_ADMIN", &[Reader, CompanyAdmin, TmcAdmin]),
        ("TMC_ADMIN API user", &[Reader, CompanyAdmin, TmcAdmin]),
        ("vouched COMPANY_ADMIN", &[Reader, CompanyAdmin]),
        ("vouched TMC_ADMIN", &[Reader, CompanyAdmin, TmcAdmin]),
        ("COMPANY_ADMIN in a third-party app", &[]),
        ("GLOBAL_ADMIN", &[Reader, CompanyAdmin, TmcAdmin, GlobalAdmin]),
    ] {
        let stack = first.neighbour().await;
        let caller = match (who, who.strip_suffix(" API user")) {
            (_, Some(role)) => stack.api_user_with(json!({"orgId": stack.org, "role": role})).await.signed_in().await,
            ("vouched COMPANY_ADMIN", _) => vouched(&stack, &stack.org, "COMPANY_ADMIN").await,
            ("vouched TMC_ADMIN", _) => vouched(&stack, &stack.tmc, "TMC_ADMIN").await,
            ("COMPANY_ADMIN in a third-party app", _) => {
                let visitor = stack.visitor_of(&stack.app(json!({"firstParty": false})).await.text("id"));
                stack.anyone.holding(&visitor.sign_in(&stack.member(&stack.org, &["COMPANY_ADMIN"]).await).await)
            }
            ("nobody", _) => stack.anyone.clone(),
            ("set-up link for DOMAINS", _) => link_by(&stack.admin, &stack, &["DOMAINS"]).await.0,
            ("SCIM token", _) => stack.directory().await.api,
            ("COMPANY_ADMIN by a group", _) => {
                let member = stack.member(&stack.org, &[]).await;
                let group = stack.directory().await.add_group("Admins", &[&member.pid]).await;
                stack.give_group(&group, json!({"roles": ["COMPANY_ADMIN"]})).await.expect(200);
                member.signed_in().await
            }
            ("no role", _) => stack.member(&stack.org, &[]).await.signed_in().await,
            ("COMPANY_ADMIN", _) => stack.member(&stack.org, &[who]).await.signed_in().await,
            ("GLOBAL_ADMIN", _) => stack.member(&stack.platform().await, &[who]).await.signed_in().await,
            _ => stack.member(&stack.tmc, &[who]).await.signed_in().await,
        };
        let own = furnish(&stack).await;

        for (route, needs, success, input) in ROWS {
            let is_open_to_vouched = OPEN_TO_VOUCHED.contains(&route)
                || route.starts_with("GET") && !CLOSED_READS.iter().any(|closed| route.contains(closed));
            let expected = match who {
                "nobody" | "SCIM token" | "COMPANY_ADMIN in a third-party app" => (401, 401),
                _ if who.starts_with("vouched") && !is_open_to_vouched => (403, 403),
                "set-up link for DOMAINS" if route == "DELETE /v2/companies/{id}/domains/{domain}" => (403, 404),
                "set-up link for DOMAINS" if route.contains("/domains") => (success, 404),
                _ if !powers.contains(&needs) => (403, 403),
                "GLOBAL_ADMIN" => (success, success),
                _ if route.contains("/v2/roles") || route.contains("user-files") => (success, success),
                _ => (success, 404),
            };
            let (abroad, at_home) =
                (call(&caller, route, input, &foreign).await, call(&caller, route, input, &own).await);
            assert_eq!((at_home.status, abroad.status), expected, "{who}: {route}: {} {}", at_home.raw, abroad.raw);
        }
    }
}
