//! Leavers stay out, and their successors start with nothing of theirs.

use super::set;
use crate::harness::*;

const LEFT: &str = "directory deleted this person";

#[tokio::test]
async fn a_successor_gets_nothing_of_her_predecessors_by_any_method() {
    let stack = Stack::start().await;
    let directory = stack.directory().await;
    for method in ["POST", "PUT", "PATCH"] {
        let john =
            stack.person_with(json!({"roles": ["COMPANY_ADMIN"], "externalId": unique(), "givenName": "John"})).await;
        let key = stack.passkey(-7);
        key.enrol(&john.signed_in().await).await.expect(200);
        directory.add_group(method, &[&john.pid]).await;
        john.change(json!({"isActive": false})).await;
        let jane = json!({"userName": john.email, "externalId": unique(), "active": true, "displayName": "Jane"});

        match method {
            "POST" => directory.send(method, "Users", jane).await.expect(201),
            "PUT" => directory.send(method, &format!("Users/{}", john.pid), jane).await.expect(200),
            _ => directory.patch_user(&john.pid, json!({"op": "replace", "value": jane})).await.expect(200),
        };

        john.try_password(PASSWORD).await.expect(401);
        stack.sign_in_by(&key).await.expect(401);
        let view = john.view().await;
        let held =
            ["roles", "groups", "factors", "externalId", "lastSignInAt", "givenName"].map(|name| view[name].clone());
        assert_eq!(json!(held), json!([[], [], [], null, null, null]), "{method}");
        john.reset_password("jane's own password").await;
    }
}

#[tokio::test]
async fn under_sso_the_successor_gets_in_and_the_predecessor_does_not_even_if_he_comes_first() {
    let stack = Stack::start().await;
    let (directory, idp) = (stack.directory().await, stack.oidc_idp().await);
    for how in ["revived", "unlinked", "deleted", "renamed"] {
        let (email, john, jane) = (stack.address(how), format!("john {how}"), format!("jane {how}"));
        let id = idp.signs_in(&john, &email).await.claims()["sub"].as_str().unwrap().to_owned();
        directory.patch_user(&id, set("active", false)).await.expect(200);
        match how {
            "deleted" => drop(directory.delete(&format!("Users/{id}")).await.expect(204)),
            "unlinked" => drop(stack.admin.post(&format!("/v2/users/{id}/unlink"), json!({})).await.expect(204)),
            "renamed" => drop(directory.patch_user(&id, set("userName", stack.address("gone"))).await.expect(200)),
            _ => {}
        }
        let successor = directory.add_user(json!({"userName": email, "externalId": jane})).await;

        idp.presents(&john, &email).await.1.expect(403);
        idp.presents(&john, &stack.address("another")).await.1.expect(403);
        assert_eq!(idp.signs_in(&jane, &email).await.claims()["sub"], successor);
    }
}

#[tokio::test]
async fn a_leavers_subject_links_again_by_his_external_id_or_after_unlink() {
    let stack = Stack::start().await;
    let (directory, idp) = (stack.directory().await, stack.oidc_idp().await);
    let user = json!({"userName": stack.address("john"), "externalId": "j"});
    let id = directory.add_user(user.clone()).await;
    idp.signs_in("john", &stack.address("john")).await;
    directory.delete(&format!("Users/{id}")).await.expect(204);
    let id = directory.add_user(user).await;
    idp.signs_in("john", &stack.address("john")).await;
    directory.delete(&format!("Users/{id}")).await.expect(204);

    let again = stack.person_with(json!({"email": stack.address("john")})).await;

    idp.refuses("john", &again.email, "unlink").await;
    stack.admin.post(&format!("{}/unlink", again.path()), json!({})).await.expect(204);
    idp.signs_in("john", &again.email).await;
}

#[tokio::test]
async fn a_subject_that_is_only_an_address_goes_to_whoever_has_the_address_next() {
    let stack = Stack::start().await;
    let (directory, idp, visitor) = (stack.directory().await, stack.saml_idp().await, stack.visitor().await);
    let email = stack.address("j");
    let john = directory.add_user(json!({"userName": email, "externalId": "john"})).await;
    visitor.tokens(idp.vouch(&visitor, &email).await).await;
    directory
        .patch_user(&john, json!([set("active", false), set("userName", stack.address("gone"))]))
        .await
        .expect(200);
    stack.assert_sso_refused(idp.vouch(&visitor, &email).await, LEFT).await;

    let jane = directory.add_user(json!({"userName": email, "externalId": "jane"})).await;

    assert_eq!(visitor.tokens(idp.vouch(&visitor, &email).await).await.claims()["sub"], jane);
}

#[tokio::test]
async fn neither_sso_nor_sign_up_makes_a_leaver_anew_after_an_admin_renames_or_deletes_him() {
    let stack = Stack::start().await;
    stack.set(&stack.org, json!({"isSelfSignUpEnabled": true})).await;
    let (directory, john) = (stack.directory().await, stack.person().await);
    directory.patch_user(&john.pid, set("title", "Buyer")).await.expect(200);
    let names = [john.email.clone(), stack.address("before"), stack.address("since")];
    john.change(json!({"email": names[1]})).await;
    directory.patch_user(&john.pid, set("title", "Senior buyer")).await.expect(200);
    directory.patch_user(&john.pid, set("active", false)).await.expect(200);
    john.change(json!({"email": names[2]})).await;
    stack.admin.delete(&john.path()).await.expect(204);

    for email in &names {
        john.at(email).register(PASSWORD).await.expect(202);
        assert_eq!(john.at(email).codes().await, [""; 0]);
    }
    let idp = stack.oidc_idp().await;
    for email in &names {
        idp.refuses("john", email, LEFT).await;
    }
}

#[tokio::test]
async fn someone_whom_only_an_admin_deactivated_or_who_came_back_is_no_leaver() {
    let stack = Stack::start().await;
    let (directory, idp) = (stack.directory().await, stack.oidc_idp().await);
    let (suspended, returned) = (stack.person().await, stack.person().await);
    suspended.change(json!({"isActive": false})).await;
    directory.patch_user(&suspended.pid, set("title", "Buyer")).await.expect(200);
    for is_active in [false, true] {
        directory.patch_user(&returned.pid, set("active", is_active)).await.expect(200);
    }

    for person in [suspended, returned] {
        assert_eq!(person.view().await["managedBy"], "SCIM");
        stack.admin.delete(&person.path()).await.expect(204);
        idp.signs_in(&person.pid, &person.email).await;
    }
}

#[tokio::test]
async fn imports_and_apply_skip_and_name_leavers_unless_they_are_allowed() {
    let stack = Stack::own(&[]).await;
    let (directory, deleted, deactivated) = (stack.directory().await, stack.person().await, stack.person().await);
    directory.delete(&format!("Users/{}", deleted.pid)).await.expect(204);
    directory.patch_user(&deactivated.pid, set("active", false)).await.expect(200);
    let users = json!([{"email": deleted.email}, {"email": deactivated.email, "isActive": true}, {"email": stack.address("new")}]);
    let tenants = json!({"tmcs": [{"id": stack.tmc, "name": "Skyline", "organisations": [{"id": stack.org, "name": "Acme", "users": users}]}]});
    let [file, rows] = [("tenants.yaml", tenants), ("users.json", users)].map(|(name, text)| {
        std::fs::write(stack.process.path(name), text.to_string()).unwrap();
        stack.process.path(name).display().to_string()
    });
    let run = |arguments: &[&str]| {
        let output = stack.process.command(arguments).output().unwrap();
        let said = String::from_utf8([output.stdout, output.stderr].concat()).unwrap();
        assert!(output.status.success(), "{said}");
        said
    };
    let active = async || {
        let users = stack.admin.get(&format!("/v2/users?orgId={}", stack.org)).await.items();
        users.iter().filter(|user| user["isActive"] == true).count()
    };

    for said in [run(&["apply", &file]), run(&["users", "import", &rows, "--org", &stack.org, "--update"])] {
        assert!(
            said.contains(&deleted.email) && said.contains(&deactivated.email) && said.contains("skipped"),
            "{said}"
        );
        assert_eq!(active().await, 1);
    }
    stack
        .admin
        .patch(&deactivated.path(), json!({"isActive": true, "allowLeavers": false}))
        .await
        .refused(409, "allowLeavers");
    run(&["apply", &file, "--allow-leavers"]);
    assert_eq!(active().await, 3);
}

#[tokio::test]
async fn a_deleted_company_leaves_nothing_that_binds_its_successor() {
    let stack = Stack::own(&[]).await;
    let (directory, john) = (stack.directory().await, stack.person().await);
    directory.delete(&format!("Users/{}", john.pid)).await.expect(204);
    directory.get("Users/nobody").await.expect(404);
    crate::setup_links::link_by(&stack.admin, &stack, &["SSO"]).await;
    stack
        .admin
        .post(&format!("/v2/companies/{}/domains", stack.org), json!({"domain": "next.example"}))
        .await
        .expect(201);

    stack.admin.delete(&format!("/v2/companies/{}", stack.org)).await.expect(204);

    let tables = stack.dump().await;
    let keys = tables["directory"].iter().chain(&tables["grants"]).map(|item| item["pk"]["S"].as_str().unwrap());
    let kinds = ["leaver#", "setup-links#", "pending-domains#", "scim#"];
    assert_eq!(Vec::from_iter(keys.filter(|pk| kinds.iter().any(|kind| pk.starts_with(kind)))), [""; 0]);
    let successor = Stack { domain: stack.domain.clone(), ..stack.with_new_organisation().await };
    successor.set(&successor.org, json!({"emailDomains": [stack.domain]})).await;
    successor.oidc_idp().await.signs_in("john", &john.email).await;
}

#[tokio::test]
async fn a_companys_deletion_that_is_cut_short_routes_nobody_to_a_connection_that_is_gone() {
    let stack = Stack::own(&[]).await;
    for nth in 0..6 {
        let stack = stack.with_new_organisation().await;
        let (idp, fault) = (stack.saml_idp().await, format!("companies TransactWriteItems {nth} error always"));

        stack.admin.with("x-dev-fault", &fault).delete(&format!("/v2/companies/{}", stack.org)).await;

        let config = stack.anyone.post("/v2/auth/config", json!({"email": stack.address("anyone")})).await;
        assert_eq!(config["authProviderType"] == "SAML", stack.admin.get(&idp.path).await.status == 200, "{fault}");
    }
}

#[tokio::test]
async fn a_succession_that_is_refused_leaves_nothing_of_the_successor() {
    let stack = Stack::start().await;
    let (directory, john) = (stack.directory().await, stack.person_with(json!({"name": "John"})).await);
    stack.twin_of(&john).await;
    directory.patch_user(&john.pid, set("active", false)).await.expect(200);

    for (is_active, status) in [(true, 409), (false, 200)] {
        let jane = json!({"userName": john.email, "externalId": "jane", "displayName": "Jane", "active": is_active});
        directory.send("PUT", &format!("Users/{}", john.pid), jane).await.expect(status);
    }

    assert_eq!(john.view().await["name"], "John");
}

#[tokio::test]
async fn a_leavers_address_stays_marked_after_the_directory_has_lent_it_to_someone_else() {
    let stack = Stack::start().await;
    let (directory, email) = (stack.directory().await, stack.address("j"));
    let john = directory.add_user(json!({"userName": email})).await;
    directory.delete(&format!("Users/{john}")).await.expect(204);

    let jane = directory.add_user(json!({"userName": email})).await;
    directory.patch_user(&jane, set("userName", stack.address("jane"))).await.expect(200);

    stack.oidc_idp().await.refuses("john", &email, LEFT).await;
}
