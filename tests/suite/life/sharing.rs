//! A connection that also signs in a sister company's users.

use crate::harness::*;

/// The connection, and a sister company's admin whom it signs in.
pub async fn shared(stack: &Stack) -> (OidcIdp, Stack, Person) {
    let (idp, sister) = (stack.oidc_idp().await, stack.with_new_organisation().await);
    stack.admin.patch(&idp.path, json!({"companyIds": [sister.org]})).await.expect(200);
    let admin = sister.person_with(json!({"email": stack.address("sis"), "roles": ["COMPANY_ADMIN"]})).await;
    (idp, sister, admin)
}

#[tokio::test]
async fn a_sisters_sessions_end_for_good_with_the_connections_company_or_its_sharing() {
    let stack = Stack::start().await;
    let (idp, sister, admin) = shared(&stack).await;
    let company = format!("/v2/companies/{}", stack.org);
    for (path, off, on) in [
        (&company, json!({"isActive": false}), json!({"isActive": true})),
        (&idp.path, json!({"companyIds": []}), json!({"companyIds": [sister.org]})),
    ] {
        let session = idp.signs_in("sis", &admin.email).await;
        assert_eq!(stack.status_of(&session).await, 200);

        stack.admin.patch(path, off).await.expect(200);

        assert_eq!(stack.status_of(&session).await, 401);
        idp.presents("sis", &admin.email).await.1.expect(403);
        stack.admin.patch(path, on).await.expect(200);
        assert_eq!(stack.status_of(&session).await, 401);
    }
    let session = idp.signs_in("sis", &admin.email).await;
    let more = json!({"isActive": false, "companyIds": [sister.org, stack.organisation().await.0]});
    stack.admin.patch(&idp.path, more).await.expect(200);
    assert_eq!(stack.status_of(&session).await, 200);
}

#[tokio::test]
async fn a_sisters_session_is_checked_in_one_read() {
    let stack = Stack::own(&[]).await;
    let (idp, _, admin) = shared(&stack).await;
    let session = idp.signs_in("sis", &admin.email).await;
    assert!(session.claims()["cid_org"].is_string());
    stack.status_of(&session).await;

    let request = stack.whoami(&stack.anyone.holding(&session)).await.header("apigw-requestid");

    let calls = stack.dev_get(&format!("calls?requestId={request}")).await;
    assert_eq!(calls.to_string().matches("BatchGetItem").count(), 1, "{calls}");
}

#[tokio::test]
async fn a_company_admin_cannot_remove_the_domain_of_a_shared_connection() {
    let stack = Stack::own(&[]).await;
    let admin = stack.member(&stack.org, &["COMPANY_ADMIN"]).await.signed_in().await;
    let (domains, domain) = (format!("/v2/companies/{}/domains", stack.org), "proved.example");
    let pending = admin.post(&domains, json!({"domain": domain})).await.expect(201);
    stack.dev_post("dns", json!({"name": pending["txtName"], "txt": [pending["txtValue"]]})).await;
    assert_eq!(admin.post(&format!("{domains}/{domain}/verify"), json!({})).await["status"], "VERIFIED");
    shared(&stack).await;

    admin.delete(&format!("{domains}/{domain}")).await.refused(403, "TMC_ADMIN");
    stack.admin.delete(&format!("{domains}/{domain}")).await.expect(204);
}
