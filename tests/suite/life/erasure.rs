//! What is left of someone who was deleted.

use super::set;
use crate::harness::*;

#[tokio::test]
async fn an_address_that_refusals_quoted_goes_with_its_user() {
    let stack = Stack::own(&[]).await;
    let (directory, idp, email) = (stack.directory().await, stack.oidc_idp().await, stack.address("erased"));
    stack.admin.patch(&idp.path, json!({"createUsers": false})).await.expect(200);
    idp.refuses("e", &email, &email).await;
    let id = directory.add_user(json!({"userName": email})).await;
    directory.send("POST", "Users", json!({"userName": email})).await.expect(409);
    let refusals = format!("/v2/companies/{}/scim", stack.org);
    assert!(stack.admin.get(&refusals).await.raw.contains(&email));
    directory.patch_user(&id, set("active", false)).await.expect(200);

    directory.delete(&format!("Users/{id}")).await.expect(204);

    assert!(!json!(stack.dump().await).to_string().contains(&email));
    assert!(stack.admin.get(&refusals).await.raw.contains("userName is [address],"));
}
