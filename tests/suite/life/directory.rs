//! What a directory takes away is taken away, whatever else its request holds.

use super::set;
use crate::harness::*;

#[tokio::test]
async fn a_deactivation_happens_beside_anything_that_is_refused() {
    let stack = Stack::start().await;
    let (directory, other, foreign) = (stack.directory().await, stack.person().await, stack.neighbour().await);
    let emails = |address: &str| set("emails", json!([{"value": address, "primary": true}]));
    for refused in [
        emails("N/A"),
        emails(&other.email),
        emails(&foreign.address("taken")),
        set("userName", other.email.clone()),
        set("externalId", "x".repeat(600)),
        set("name", 7),
        set("id", "mine"),
        json!({"op": "remove", "path": "userName"}),
        json!({"op": "move", "path": "title"}),
    ] {
        let mina = stack.person().await;
        let session = mina.sign_in().await;

        let answer = directory
            .patch_user(&mina.pid, json!([refused, set("title", "Left"), set("active", false)]))
            .await
            .expect(200);

        assert_eq!((&answer["active"], &answer["title"]), (&json!(false), &json!("Left")), "{refused}");
        assert_eq!((answer.text("userName"), mina.view().await.text("email")), (mina.email.clone(), mina.email));
        assert_eq!(stack.status_of(&session).await, 401);
        let listed = stack.admin.get(&format!("/v2/companies/{}/scim", stack.org)).await;
        assert_eq!(listed["refusals"][0]["requestId"], answer.header("apigw-requestid"), "{refused}");
    }
}

#[tokio::test]
async fn a_put_that_deactivates_keeps_the_address_that_it_cannot_change() {
    let stack = Stack::start().await;
    let (directory, mina) = (stack.directory().await, stack.person().await);
    let body = json!({"userName": mina.email, "active": false, "emails": [{"value": "N/A", "primary": true}]});

    let answer = directory.send("PUT", &format!("Users/{}", mina.pid), body).await.expect(200);

    assert_eq!((&answer["active"], &answer["emails"][0]["value"]), (&json!(false), &json!(mina.email)));
}

#[tokio::test]
async fn an_admins_deactivation_happens_beside_a_refused_field_too() {
    let stack = Stack::start().await;
    let (by_patch, by_import) = (stack.person().await, stack.person().await);
    let row = json!({"email": by_import.email, "isActive": false, "appRoles": ["NO_SUCH_ROLE"]});

    stack.admin.patch(&by_patch.path(), json!({"isActive": false, "email": "N/A"})).await.refused(400, "all the same");
    let report =
        stack.admin.post("/v2/user-imports", json!({"orgId": stack.org, "update": true, "users": [row]})).await;

    assert_eq!(report["results"][0]["status"], "REFUSED");
    assert_eq!([by_patch.view().await["isActive"].clone(), by_import.view().await["isActive"].clone()], [false, false]);
}

#[tokio::test]
async fn a_groups_removals_happen_beside_anything_that_is_refused() {
    let stack = Stack::start().await;
    let directory = stack.directory().await;
    let [leaver, joiner] = [stack.person().await.pid, stack.person().await.pid];
    for some in Vec::from_iter(0..200).chunks(4) {
        let (directory, joiner) = (&directory, &joiner);
        futures_util::future::join_all(
            some.iter().map(|n| async move { directory.add_group(&format!("g{n}"), &[joiner]).await }),
        )
        .await;
    }
    let removal = json!({"op": "remove", "path": format!("members[value eq \"{leaver}\"]")});
    for (operations, status) in [
        (json!([{"op": "add", "path": "members", "value": [{"value": joiner}]}, removal]), 400),
        (set("members", json!([{"value": joiner}])), 400),
        (json!([{"op": "add", "path": "members", "value": [{"display": "no id"}]}, removal]), 400),
        (json!([set("displayName", "g0"), removal]), 409),
        (json!([{"op": "move"}, removal]), 400),
    ] {
        let group = directory.add_group(&unique(), &[&leaver]).await;

        directory.patch_group(&group, operations.clone()).await.expect(status);

        assert_eq!(directory.members(&group).await, [""; 0], "{operations}");
    }
}

#[tokio::test]
async fn a_remove_that_cannot_mean_anyone_is_refused() {
    let stack = Stack::start().await;
    let (directory, mina) = (stack.directory().await, stack.person().await);
    let group = directory.add_group("Admins", &[&mina.pid]).await;

    for (path, value) in [
        ("members".to_owned(), json!([{"value": mina.email}])),
        (format!("members[value eq \"{}\"]", mina.email), Value::Null),
        ("members".to_owned(), json!([null])),
        ("users".to_owned(), json!([{"value": mina.pid}])),
        ("members[display eq \"Mina\"]".to_owned(), Value::Null),
        (format!("member[value eq \"{}\"]", mina.pid), Value::Null),
    ] {
        directory.patch_group(&group, json!({"op": "remove", "path": path, "value": value})).await.expect(400);
    }
    let removal = json!({"op": "remove", "path": "members", "value": [{"value": mina.pid}]});
    for _ in 0..2 {
        directory.patch_group(&group, removal.clone()).await.expect(204);
    }
}

#[tokio::test]
async fn a_group_that_was_left_half_made_is_finished_by_sending_it_again() {
    let stack = Stack::own(&[]).await;
    let (directory, mina) = (stack.directory().await, stack.person().await);
    let body = json!({"displayName": "Admins", "members": [{"value": mina.pid}]});
    let failing = Directory {
        api: directory.api.with("x-dev-fault", "scim-groups TransactWriteItems 1 error always"),
        ..directory.clone()
    };
    failing.send("POST", "Groups", body.clone()).await.expect(503);

    let group = directory.send("POST", "Groups", body.clone()).await.expect(201).text("id");

    assert_eq!(directory.members(&group).await, [mina.pid]);
    directory.send("POST", "Groups", body).await.expect(409);
}

#[tokio::test]
async fn a_directory_that_sends_no_emails_renames_the_address_with_the_user_name() {
    let stack = Stack::start().await;
    let (directory, mina, idp) = (stack.directory().await, stack.person().await, stack.oidc_idp().await);
    assert_eq!(mina.view().await.body.get("managedBy"), Some(&Value::Null));
    directory.patch_user(&mina.pid, set("title", "Buyer")).await.expect(200);

    directory.patch_user(&mina.pid, set("userName", stack.address("new"))).await.expect(200);

    assert_eq!(idp.signs_in("mina", &stack.address("new")).await.claims()["sub"], mina.pid);
    assert_eq!(mina.view().await["managedBy"], "SCIM");
}

#[tokio::test]
async fn groups_that_a_revival_takes_are_announced_however_many() {
    let stack = Stack::own(&[]).await;
    let directory = stack.directory().await;
    let user = json!({"userName": stack.address("mina"), "externalId": "1"});
    let id = directory.add_user(user.clone()).await;
    for n in 0..12 {
        directory.add_group(&format!("g{n}"), &[&id]).await;
    }
    directory.patch_user(&id, set("active", false)).await.expect(200);
    stack.deliver().await;
    let hook = stack.webhook(&stack.org, &["group.updated"]).await;

    directory.add_user(user).await;

    assert_eq!(hook.heard().await.iter().filter(|event| event["data"]["change"] == "remove-member").count(), 12);
}

#[tokio::test]
async fn whatever_a_refused_patch_withdraws_is_withdrawn() {
    let stack = Stack::start().await;
    let (admin, idp) = (stack.person_with(json!({"roles": ["COMPANY_ADMIN"]})).await, stack.saml_idp().await);
    for (path, name, value, mut body) in [
        (admin.path(), "roles", json!([]), json!({"email": "N/A"})),
        (admin.path(), "isActive", json!(false), json!({"name": 5})),
        (idp.path, "isActive", json!(false), json!({"emailDomains": ["elsewhere.example"]})),
        (format!("/v2/companies/{}", stack.org), "isActive", json!(false), json!({"unknown": 1})),
    ] {
        body[name] = value.clone();

        stack.admin.patch(&path, body).await.refused(400, "all the same");

        assert_eq!(stack.admin.get(&path).await[name], value);
    }
    stack
        .admin
        .patch(&admin.path(), json!({"isActive": true, "roles": ["COMPANY_ADMIN"], "name": 5}))
        .await
        .expect(400);
    assert_eq!(admin.view().await["roles"], json!([]));
}
