//! Release 0.2's own binary on what this one has written. `tests/released/run roll-back` builds it, and runs these.

use super::history::{self, ARGUMENTS, Held};
use crate::harness::*;

fn roll_back(stack: &Stack, arguments: &[&str]) {
    stack.process.restart_as(&std::env::var("AIRSIDE_RELEASED_BINARY").unwrap(), arguments);
}

#[tokio::test]
#[ignore = "needs release 0.2's binary"]
async fn ordinary_use_locks_nobody_out_after_a_roll_back() {
    let stack = Stack::own(&ARGUMENTS).await;
    stack.advance(4 * HOUR).await;
    stack.deliver().await;
    let stack = stack.neighbour().await;
    let held = Held { values: history::write(&stack).await, stack: stack.clone() };
    assert!(stack.dump().await.values().flatten().all(|item| item["v"]["N"] != "3"));

    roll_back(&stack, &ARGUMENTS);

    held.assert_whole().await;
}

#[tokio::test]
#[ignore = "needs release 0.2's binary"]
async fn after_every_new_feature_only_a_login_with_moved_factors_waits_for_the_upgrade() {
    let stack = Stack::own(&[]).await;
    let (directory, hook, side) =
        (stack.directory().await, stack.webhook(&stack.org, &[]).await, stack.with_new_organisation().await);
    let (plain, with_app, leaver) = (stack.person().await, stack.person().await, stack.person().await);
    let mut app = with_app.add_app().await;
    let [plain, with_app] = [plain, with_app].map(|person| Person { email: format!("new.{}", person.email), ..person });
    for person in [&plain, &with_app] {
        person.change(json!({"email": person.email, "keepCredentials": true})).await;
    }
    let refused = json!({"userName": leaver.email, "active": false, "emails": [{"value": plain.email}]});
    directory.send("PUT", &format!("Users/{}", leaver.pid), refused).await.expect(200);
    directory.add_user(json!({"userName": leaver.email, "externalId": "successor"})).await;
    let (idp, visitor) = (side.saml_idp().await, stack.visitor().await);
    let settings = json!({"stepUpValue": "2fa", "signRequests": true, "companyIds": [stack.org]});
    stack.admin.patch(&idp.path, settings).await.expect(200);
    stack.admin.post(&format!("{}/keys", idp.path), json!({})).await.expect(201);
    stack.admin.post(&format!("{}/tests", idp.path), json!({"allowSha1": true})).await.expect(201);
    let events = stack.trail().await.len();

    roll_back(&stack, &[]);

    assert_eq!(stack.trail().await.len(), events);
    assert!(hook.heard_types().await.contains(&"user.reactivated".to_owned()));
    plain.sign_in().await;
    leaver.try_password(PASSWORD).await.expect(401);
    visitor.tokens(idp.vouch(&visitor, &side.address("new")).await).await;
    stack.admin.get(&format!("/v2/companies/{}/scim", stack.org)).await.expect(200);
    directory.get("Users").await.expect(200);
    with_app.try_password(PASSWORD).await.expect(503);

    stack.process.restart(&[]);
    with_app.sign_in_with_recovery(&mut app).await;
}
