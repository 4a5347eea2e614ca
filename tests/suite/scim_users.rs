//! SCIM's users, with the requests that break other products.

use crate::harness::*;

async fn start() -> (Stack, Directory) {
    let stack = Stack::start().await;
    let directory = stack.directory().await;
    (stack, directory)
}

fn active(value: Value) -> Value {
    json!({"op": "replace", "path": "active", "value": value})
}

#[tokio::test]
async fn every_way_of_saying_inactive_signs_out_and_keeps_the_rest() {
    let (stack, directory) = start().await;
    for way in 0..6 {
        let mina = stack.person_with(json!({"name": "Mina Kim"})).await;
        let (tokens, path) = (mina.sign_in().await, format!("Users/{}", mina.pid));
        let unknown = json!({"op": "Add", "path": "urn:acme:params:2.0:User:badges[kind eq \"gate\"].id", "value": "7".repeat(20_000)});
        let answer = match way {
            0 => directory.patch(&path, json!({"op": "Replace", "path": "active", "value": "False"})).await,
            1 => directory.patch(&path, json!({"op": "replace", "value": {"active": false}})).await,
            2 => directory.send("PUT", &path, json!({"id": mina.pid, "userName": mina.email, "active": false})).await,
            3 => directory.patch(&path, json!([unknown, active(json!(false))])).await,
            4 => directory.patch(&path, json!({"OP": "ADD", "Path": "urn:ietf:params:scim:schemas:core:2.0:User:Active", "Value": [{"value": "FALSE"}]})).await,
            _ => directory.api.patch(&format!("/v2/scim/{path}"), json!({"Operations": [active(json!(false))]})).await,
        };

        let answer = answer.expect(200);
        assert_eq!((&answer["active"], &answer["displayName"]), (&json!(false), &json!("Mina Kim")), "{way}");
        assert_eq!(stack.status_of(&tokens).await, 401);
        assert_eq!(directory.find("Users", &format!("userName eq \"{}\"", mina.email)).await, [mina.pid.as_str()]);
        directory.patch(&path, active(json!("True"))).await.expect(200);
        assert_eq!((stack.status_of(&tokens).await, stack.status_of(&mina.sign_in().await).await), (401, 200));
    }
}

#[tokio::test]
async fn patches_in_both_dialects_read_back_as_they_were_meant() {
    let (stack, directory) = start().await;
    let id = directory
        .add_user(json!({"userName": stack.address("kim"), "name": {"givenName": "Kim", "familyName": "Lee"}}))
        .await;
    let (manager, department) = (format!("{ENTERPRISE}:manager"), format!("{ENTERPRISE}:department"));
    let enterprise = format!("/{ENTERPRISE}");
    for (operation, pointer, expected) in [
        (json!({"op": "Add", "path": manager, "value": "m7"}), &*enterprise, json!({"manager": {"value": "m7"}})),
        (
            json!({"op": "Add", "path": "manager", "value": [{"$ref": null, "value": "m8"}]}),
            &enterprise,
            json!({"manager": {"value": "m8"}}),
        ),
        (json!({"op": "Remove", "path": manager}), &enterprise, Value::Null),
        (
            json!({"op": "Add", "path": "phoneNumbers[type eq \"mobile\"].value", "value": "0101"}),
            "/phoneNumbers",
            json!([{"type": "mobile", "value": "0101"}]),
        ),
        (
            json!({"op": "Replace", "path": "phoneNumbers[type eq \"MOBILE\"].value", "value": "0102"}),
            "/phoneNumbers",
            json!([{"type": "mobile", "value": "0102"}]),
        ),
        (json!({"op": "Remove", "path": "phoneNumbers[type eq \"mobile\"].value"}), "/phoneNumbers", Value::Null),
        (
            json!({"op": "replace", "value": {"name.familyName": "Oh", department: "IT"}}),
            "/name",
            json!({"givenName": "Kim", "familyName": "Oh"}),
        ),
        (
            json!({"op": "replace", "value": {ENTERPRISE: {"costCenter": 42}}}),
            &enterprise,
            json!({"department": "IT", "costCenter": "42"}),
        ),
        (
            json!({"op": "add", "path": "addresses[type eq \"work\"].locality", "value": "서울"}),
            "/addresses",
            json!([{"type": "work", "locality": "서울"}]),
        ),
        (
            json!({"op": "add", "value": {"urn:acme:2.0:User": {"desk": "<b>4"}}}),
            "/urn:acme:2.0:User",
            json!({"desk": "<b>4"}),
        ),
        (
            json!({"op": "replace", "path": "urn:acme:2.0:User:desk", "value": "5"}),
            "/urn:acme:2.0:User",
            json!({"desk": "5"}),
        ),
    ] {
        let answer = directory.patch_user(&id, operation.clone()).await.expect(200).body;

        assert_eq!(answer.pointer(pointer).unwrap_or(&Value::Null), &expected, "{operation}");
        assert_eq!(directory.get(&format!("Users/{id}")).await.body, answer);
    }
    assert_eq!(stack.admin.get(&format!("/v2/users/{id}")).await["name"], "Kim Oh");
}

#[tokio::test]
async fn a_refused_patch_changes_nothing_and_says_why() {
    let (stack, directory) = start().await;
    let (taken, id) = (stack.person().await, directory.add_user(json!({"userName": stack.address("kim")})).await);
    let before = directory.get(&format!("Users/{id}")).await.body;
    for (operation, status, scim_type) in [
        (active(json!("maybe")), 400, "invalidValue"),
        (json!({"op": "move", "path": "title"}), 400, "invalidSyntax"),
        (json!({"op": "remove"}), 400, "noTarget"),
        (json!({"op": "remove", "path": "userName"}), 400, "invalidValue"),
        (json!({"op": "add", "path": "emails[type eq", "value": "x"}), 400, "invalidPath"),
        (json!({"op": "add", "path": "emails[type ne \"a\"].value", "value": "x"}), 400, "noTarget"),
        (
            json!({"op": "add", "path": "emails", "value": [{"value": "not an address", "primary": true}]}),
            400,
            "invalidValue",
        ),
        (json!({"op": "replace", "path": "id", "value": "x"}), 400, "mutability"),
        (json!({"op": "replace", "path": "title", "value": "x".repeat(17_000)}), 400, "invalidValue"),
        (json!({"op": "replace", "path": "userName", "value": taken.email}), 409, "uniqueness"),
        (json!({"op": "add", "path": "emails[type eq \"work\"].value", "value": taken.email}), 409, "uniqueness"),
    ] {
        directory
            .patch_user(&id, json!([{"op": "add", "path": "nickName", "value": "K"}, operation]))
            .await
            .scim_error(status, scim_type);
    }
    directory.patch_user(&id, json!(vec![active(json!(false)); 1001])).await.scim_error(400, "tooMany");

    assert_eq!(directory.get(&format!("Users/{id}")).await.body, before);
    directory.patch_user(&id, json!(vec![active(json!(true)); 1000])).await.expect(200);
}

#[tokio::test]
async fn a_user_name_ignores_case_and_keeps_its_first_spelling() {
    let (stack, directory) = start().await;
    let spelled = stack.address("Kim").replace("acme", "Acme");

    let replies =
        race(|index| directory.send("POST", "Users", json!({"userName": if index == 0 { "E7" } else { "e7" }}))).await;
    let id = directory.add_user(json!({"userName": spelled})).await;

    assert_eq!((count(&replies, 201), count(&replies, 409)), (1, 49));
    directory.send("POST", "Users", json!({"userName": spelled.to_lowercase()})).await.scim_error(409, "uniqueness");
    let found = directory.search("Users", &format!("USERNAME Eq \"{}\"", spelled.to_uppercase())).await;
    assert_eq!((found.each("Resources", "id"), found.each("Resources", "userName")), (vec![id], vec![spelled]));
}

#[tokio::test]
async fn a_post_revives_an_inactive_user_without_their_sessions_roles_or_groups() {
    let (stack, directory) = start().await;
    let mina =
        stack.person_with(json!({"roles": ["COMPANY_ADMIN"], "appRoles": [stack.app_role("TMC_ADMIN").await]})).await;
    let (tokens, group) = (mina.sign_in().await, directory.add_group("Ops", &[&mina.pid]).await);
    directory
        .patch_user(&mina.pid, json!({"op": "replace", "value": {"externalId": "x1", "active": false}}))
        .await
        .expect(200);

    directory
        .send("POST", "Users", json!({"userName": mina.email, "externalId": "x2"}))
        .await
        .scim_error(409, "uniqueness");
    let revived =
        directory.send("POST", "Users", json!({"userName": mina.email, "externalId": "x1"})).await.expect(201);

    assert_eq!(
        (revived.text("id"), &revived["active"], &revived["groups"]),
        (mina.pid.clone(), &json!(true), &json!([]))
    );
    let now = stack.whoami(&mina.signed_in().await).await;
    assert_eq!((stack.status_of(&tokens).await, &now["roles"], &now["appRoles"]), (401, &json!([]), &json!([])));
    assert!(directory.members(&group).await.is_empty());
    assert!(stack.admin.get(&mina.path()).await["externalId"].is_null());
}

#[tokio::test]
async fn a_leavers_marked_user_name_keeps_the_address_and_can_be_restored() {
    let (stack, directory) = start().await;
    let email = stack.address("kim");
    let id = directory.add_user(json!({"userName": email})).await;
    let rename = |name: String, is_active| json!([{"op": "Replace", "path": "userName", "value": name}, active(json!(is_active))]);

    for (name, is_active) in [(format!("{}{email}", "0f".repeat(16)), false), (email.clone(), true)] {
        assert_eq!(directory.patch_user(&id, rename(name.clone(), is_active)).await.expect(200)["userName"], name);
        let user = stack.admin.get(&format!("/v2/users/{id}")).await;
        assert_eq!((user.text("email"), &user["isActive"]), (email.clone(), &json!(is_active)));
    }
    assert!(stack.inbox(&email).await.is_empty());
}

#[tokio::test]
async fn the_address_comes_from_emails_and_a_record_without_one_is_only_kept() {
    let stack = Stack::own(&[]).await;
    let (directory, kim) = (stack.directory().await, stack.stranger());
    let id = directory
        .add_user(json!({"userName": "e1042", "emails": [{"type": "home", "value": "kim@mail.example"}]}))
        .await;
    let group = directory.add_group("Ops", &[&id]).await;
    stack.give_group(&group, json!({"roles": ["COMPANY_ADMIN"]})).await.expect(200);
    assert!(stack.admin.get(&format!("/v2/users?orgId={}", stack.org)).await.items().is_empty());
    assert_eq!(directory.get("Users").await.each("Resources", "id"), [id.as_str()]);

    directory
        .patch_user(&id, json!({"op": "Add", "path": "emails[type eq \"work\"].value", "value": kim.email}))
        .await
        .expect(200);

    let tokens = kim.reset_password(PASSWORD).await;
    assert_eq!((tokens.text("pid"), &tokens.claims()["roles"]), (id.clone(), &json!(["COMPANY_ADMIN"])));
    assert_eq!(directory.get("Users").await["totalResults"], 1);
    stack.assert_nothing_is_orphaned().await;
}

#[tokio::test]
async fn someone_whom_sso_made_is_found_and_keeps_their_link_and_a_deleted_one_stays_out() {
    let (stack, directory) = start().await;
    let (idp, email) = (stack.oidc_idp().await, stack.address("sam"));
    let sign_in = async |email: &str| idp.vouch(&stack.visitor().await, json!({"sub": "sam", "email": email})).await;
    sign_in(&email).await.expect(302);
    let id = directory.find("Users", &format!("userName eq \"{email}\"")).await.remove(0);
    let mut before = stack.admin.get(&format!("/v2/users/{id}")).await.body;
    before["managedBy"] = json!("SCIM");

    directory
        .send("POST", "Users", json!({"userName": email, "displayName": "Other"}))
        .await
        .scim_error(409, "uniqueness");
    directory.patch_user(&id, json!({"op": "add", "path": "title", "value": "Pilot"})).await.expect(200);
    assert_eq!(stack.admin.get(&format!("/v2/users/{id}")).await.body, before);

    directory.delete(&format!("Users/{id}")).await.expect(204);
    directory.get(&format!("Users/{id}")).await.expect(404);
    stack.assert_sso_refused(sign_in(&email).await, "directory deleted").await;
    stack.assert_sso_refused(sign_in(&stack.address("renamed")).await, "directory deleted").await;
    assert_ne!(directory.add_user(json!({"userName": email})).await, id);
    stack.assert_sso_refused(sign_in(&email).await, "someone who left").await;
}

#[tokio::test]
async fn a_deleted_person_cannot_sign_up_until_an_admin_adds_them() {
    let stack = Stack::own(&[]).await;
    stack.set(&stack.org, json!({"isSelfSignUpEnabled": true})).await;
    let (directory, mina) = (stack.directory().await, stack.person().await);
    let tokens = mina.sign_in().await;

    directory.delete(&format!("Users/{}", mina.pid)).await.expect(204);

    assert_eq!(stack.status_of(&tokens).await, 401);
    assert!(!json!(stack.dump().await["directory"]).to_string().contains(&mina.email));
    mina.register(PASSWORD).await.expect(202);
    assert!(mina.codes().await.is_empty());
    stack.admin.delete(&stack.person_with(json!({"email": mina.email})).await.path()).await.expect(204);
    mina.reset_password(PASSWORD).await;
}

#[tokio::test]
async fn an_admins_change_shows_and_outlasts_an_unrelated_patch() {
    let (stack, directory) = start().await;
    let id = directory.add_user(json!({"userName": "kim", "displayName": "Kim", "emails": [{"value": stack.address("kim"), "primary": true}]})).await;
    let (path, email) = (format!("/v2/users/{id}"), stack.address("kim.oh"));
    stack.admin.patch(&path, json!({"email": email, "name": "Kim Oh", "isActive": false})).await.expect(200);

    let shown = directory.patch_user(&id, json!({"op": "add", "path": "title", "value": "Pilot"})).await;

    assert_eq!(
        (shown.each("emails", "value"), &shown["displayName"], &shown["active"]),
        (vec![email.clone()], &json!("Kim Oh"), &json!(false))
    );
    assert_eq!(stack.admin.get(&path).await["email"], email);
    let event = &stack.trail().await[0];
    assert_eq!(
        (&event["action"], &event["actor"], &event["fields"]),
        (&json!("user.update"), &json!(directory.client_id), &json!(["title"]))
    );
}

#[tokio::test]
async fn roles_and_a_password_are_accepted_and_come_to_nothing() {
    let stack = Stack::own(&[]).await;
    let (directory, kim) = (stack.directory().await, stack.stranger());

    let id = directory
        .add_user(json!({"userName": kim.email, "Password": PASSWORD, "roles": [{"value": "COMPANY_ADMIN"}]}))
        .await;
    let more = json!([
        {"op": "replace", "path": "password", "value": PASSWORD},
        {"op": "add", "path": "roles[primary eq \"True\"].value", "value": "COMPANY_ADMIN"},
        {"op": "add", "value": {"urn:acme:User": {"password": PASSWORD}}},
    ]);
    directory.patch_user(&id, more).await.expect(200);

    kim.try_password(PASSWORD).await.expect(401);
    assert_eq!(stack.admin.get(&format!("/v2/users/{id}")).await["roles"], json!([]));
    assert!(!json!([stack.dump().await, stack.process.log()]).to_string().contains(PASSWORD));
}
