//! SSO with several users of one address, with someone already signed in, and while its settings change.

use base64::Engine;
use base64::engine::general_purpose::STANDARD;

use super::set;
use super::sharing::shared;
use crate::harness::*;
use crate::setup_links::link_by;

/// The first link of the page that has these words in its URL.
fn link_with(page: &Reply, words: &str) -> String {
    let mut links = page.raw.split("href=\"").skip(1).map(|rest| rest.split('"').next().unwrap());
    links.find(|link| link.contains(words)).unwrap().replace("&amp;", "&").replace("&#38;", "&")
}

/// The connection, and two users of one address whom it signs in.
async fn twins(stack: &Stack) -> (OidcIdp, Person, Person) {
    stack.set(&stack.tmc, json!({"allowSharedEmails": true})).await;
    let (idp, _, sisters) = shared(stack).await;
    let own = stack.person_with(json!({"email": sisters.email, "passwordHash": null})).await;
    (idp, own, sisters)
}

#[tokio::test]
async fn an_address_with_two_users_gets_a_chooser_that_only_its_own_browser_can_use() {
    let stack = Stack::start().await;
    let (idp, own, sisters) = twins(&stack).await;

    for person in [&sisters, &own, &sisters] {
        let (visitor, page) = idp.presents("mina", &own.email).await;
        let choice = link_with(&page.expect(200), &person.pid);

        stack.visitor_of(&visitor.app).get(&choice).await.expect(400);
        assert_eq!(visitor.tokens(visitor.get(&choice).await).await.claims()["sub"], person.pid);
        visitor.get(&choice).await.expect(400);
    }
    idp.refuses("someone else", &own.email, "another subject").await;
}

#[tokio::test]
async fn saml_has_the_chooser_too_and_takes_no_strangers_pid() {
    let stack = Stack::start().await;
    let (mina, stranger, visitor) = (stack.person().await, stack.person().await, stack.visitor().await);
    let (sister, twin) = stack.twin_of(&mina).await;
    let idp = stack.saml_idp().await;
    stack.admin.patch(&idp.path, json!({"companyIds": [sister.org]})).await.expect(200);

    let choice = link_with(&idp.vouch(&visitor, &mina.email).await.expect(200), &twin.pid);

    visitor.get(&choice.replace(&twin.pid, &stranger.pid)).await.expect(200);
    assert_eq!(visitor.tokens(visitor.get(&choice).await).await.claims()["sub"], twin.pid);
}

#[tokio::test]
async fn whoever_has_left_one_company_still_signs_in_to_the_other() {
    for is_deleted in [false, true] {
        let stack = Stack::start().await;
        let (directory, (idp, own, sisters)) = (stack.directory().await, twins(&stack).await);
        sisters.change(json!({"isActive": false})).await;
        assert_eq!(idp.signs_in("mina", &own.email).await.claims()["sub"], own.pid);
        sisters.change(json!({"isActive": true})).await;

        directory.patch_user(&own.pid, set("active", false)).await.expect(200);
        if is_deleted {
            directory.delete(&format!("Users/{}", own.pid)).await.expect(204);
        } else {
            idp.refuses("whoever has the address next", &own.email, "another subject").await;
        }

        assert_eq!(idp.signs_in("mina", &own.email).await.claims()["sub"], sisters.pid);
    }
}

#[tokio::test]
async fn a_link_to_the_user_of_a_company_that_is_no_longer_shared_with_does_not_lock_out_the_other() {
    let stack = Stack::start().await;
    let (idp, own, sisters) = twins(&stack).await;
    own.change(json!({"isActive": false})).await;
    assert_eq!(idp.signs_in("mina", &own.email).await.claims()["sub"], sisters.pid);
    own.change(json!({"isActive": true})).await;

    stack.admin.patch(&idp.path, json!({"companyIds": []})).await.expect(200);

    for _ in 0..2 {
        assert_eq!(idp.signs_in("mina", &own.email).await.claims()["sub"], own.pid);
    }
    idp.refuses("someone else", &own.email, "another subject").await;
}

#[tokio::test]
async fn no_link_swaps_the_signed_in_person_without_a_page() {
    let stack = Stack::start().await;
    let (mina, visitor, other) = (stack.person().await, stack.visitor().await, stack.neighbour().await);
    let idp = other.oidc_idp().await;
    visitor.sign_in(&mina).await;

    let page = visitor.get(&idp.connection.text("startUrl")).await.expect(200);
    let hinted = visitor.sent_to(&[("login_hint", &other.address("mallory"))]).await;

    assert!(page.raw.contains(&mina.email) && hinted.starts_with(stack.issuer()));
    let go_on = link_with(&page, "/sso/start");
    stack.visitor_of(&visitor.app).get(&go_on).await.expect(400);
    assert!(visitor.get(&go_on).await.header("location").starts_with(&idp.server.url));
}

#[tokio::test]
async fn step_up_value_goes_to_the_idp_when_an_app_asks_and_counts_when_it_comes_back() {
    let stack = Stack::start().await;
    let (idp, visitor, email) = (stack.oidc_idp().await, stack.visitor().await, stack.address("mina"));
    stack.admin.patch(&idp.path, json!({"stepUpValue": "urn:acme:2fa"})).await.expect(200);
    assert_eq!(parameter(&visitor.sent_to(&[("login_hint", &email)]).await, "acr_values"), "");

    for (said, acr) in [("urn:acme:1fa", "1fa"), ("urn:acme:2fa", "mfa")] {
        let url = visitor.sent_to(&[("login_hint", &email), ("acr_values", "mfa")]).await;
        assert_eq!(parameter(&url, "acr_values"), "urn:acme:2fa");
        let back = idp.approve_at(&url, json!({"sub": "mina", "email": email, "acr": said})).await;
        assert_eq!(visitor.tokens(visitor.get(&back).await).await.claims()["acr"], acr);
    }
}

#[tokio::test]
async fn step_up_value_is_samls_requested_context() {
    let stack = Stack::start().await;
    let (idp, visitor, email) = (stack.saml_idp().await, stack.visitor().await, stack.address("mina"));
    let class = "urn:oasis:names:tc:SAML:2.0:ac:classes:unspecified";
    stack.admin.patch(&idp.path, json!({"stepUpValue": class})).await.expect(200);

    let url = visitor.sent_to(&[("login_hint", &email), ("acr_values", "mfa")]).await;

    let deflated = STANDARD.decode(parameter(&url, "SAMLRequest")).unwrap();
    let request = std::io::read_to_string(flate2::read::DeflateDecoder::new(&deflated[..])).unwrap();
    assert!(request.contains(&format!("{class}</saml:AuthnContextClassRef></samlp:RequestedAuthnContext>")));
    let (relay_state, fields) = idp.answer_to(&url, &email).await;
    assert_eq!(
        visitor.tokens(idp.deliver(&visitor, &relay_state, &idp.sign(&fields)).await).await.claims()["acr"],
        "mfa"
    );
}

#[tokio::test]
async fn a_saml_key_rolls_over_without_an_outage_and_encryption_can_be_required() {
    let stack = Stack::start().await;
    let (idp, visitor, email) = (stack.saml_idp().await, stack.visitor().await, stack.address("mina"));
    stack.admin.patch(&idp.path, json!({"requireEncryption": true})).await.refused(400, "encryptAssertions");
    let (old, keys) = (idp.switch_on("encryptAssertions").await, format!("{}/keys", idp.path));
    let old_id = stack.admin.patch(&idp.path, json!({"requireEncryption": true})).await.each("keys", "id").remove(0);
    let encrypted_for = async |certificate: &[u8]| {
        let (relay_state, fields) = idp.asked_by(&visitor, &email).await;
        idp.deliver(&visitor, &relay_state, &Encryption::USUAL.of_assertion(&idp.sign(&fields), certificate))
            .await
            .status
    };
    stack.assert_sso_refused(idp.vouch(&visitor, &email).await, "requireEncryption").await;
    stack.admin.delete(&format!("{keys}/{old_id}")).await.refused(409, "only key");

    let pem = stack.admin.post(&keys, json!({})).await.expect(201).text("certificate");

    let new = STANDARD.decode(String::from_iter(pem.lines().filter(|line| !line.starts_with('-')))).unwrap();
    stack.admin.post(&keys, json!({})).await.expect(409);
    let metadata = stack.anyone.get(&idp.connection.text("entityId")).await.raw;
    assert!([&old, &new].iter().all(|certificate| metadata.contains(&STANDARD.encode(certificate))));
    assert_eq!([encrypted_for(&old).await, encrypted_for(&new).await], [302, 302]);
    stack.admin.delete(&format!("{keys}/{old_id}")).await.expect(204);
    assert_eq!([encrypted_for(&old).await, encrypted_for(&new).await], [403, 302]);
}

#[tokio::test]
async fn a_link_changes_a_live_connection_by_testing_the_very_change_first() {
    let stack = Stack::own(&[]).await;
    let (link, _) = link_by(&stack.admin, &stack, &["SSO"]).await;
    let old = stack.oidc_idp().await;
    stack.admin.delete(&old.path).await.expect(204);
    let fields = json!({"type": "OIDC", "issuer": old.server.url, "clientId": "our client", "clientSecret": "old", "isActive": false});
    let connection = link.post(&stack.connections(), fields).await.expect(201);
    let idp = OidcIdp { path: format!("{}/{}", stack.connections(), connection.text("id")), ..old };
    let person = json!({"sub": "s", "email": stack.address("s")});
    crate::sso_tests::try_out(&link, &idp, person.clone()).await;
    link.patch(&idp.path, json!({"isActive": true})).await.expect(200);
    let (change, visitor) = (json!({"clientSecret": "new"}), stack.visitor_of("airside-ui"));

    let test = link.post(&format!("{}/tests", idp.path), change.clone()).await.expect(201);
    link.patch(&idp.path, change.clone()).await.expect(409);
    visitor
        .get(&idp.approve_at(&visitor.get(&test.text("url")).await.header("location"), person).await)
        .await
        .expect(302);

    assert!(idp.server.received("/token").pop().unwrap().1.contains("client_secret=new"));
    idp.signs_in("s", &stack.address("s")).await;
    assert!(idp.server.received("/token").pop().unwrap().1.contains("client_secret=old"));
    link.patch(&idp.path, json!({"clientSecret": "another"})).await.expect(409);
    assert_eq!(link.patch(&idp.path, change).await.expect(200)["isTested"], true);
    stack.assert_nothing_is_orphaned().await;
}
