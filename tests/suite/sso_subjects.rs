//! IdPs that spell, order or change what they say of the same person.

use crate::harness::*;

const EMAIL: &str = "urn:oasis:names:tc:SAML:1.1:nameid-format:emailAddress";
const PERSISTENT: &str = "urn:oasis:names:tc:SAML:2.0:nameid-format:persistent";
const TRANSIENT: &str = "urn:oasis:names:tc:SAML:2.0:nameid-format:transient";

struct Company {
    stack: Stack,
    idp: SamlIdp,
    visitor: Visitor,
}

impl Company {
    async fn on(stack: Stack) -> Self {
        Self { idp: stack.saml_idp().await, visitor: stack.visitor().await, stack }
    }

    /// `@` at the end of a text stands for the company's domain.
    async fn says(&self, format: &str, name_id: &str, mail: &[&str]) -> Reply {
        let whole = |text: &str| if text.ends_with('@') { format!("{text}{}", self.stack.domain) } else { text.into() };
        let (relay_state, mut fields) = self.idp.asked_by(&self.visitor, &whole(name_id)).await;
        fields.name_id_format = format.into();
        fields.attributes = mail.iter().map(|address| ("mail".into(), whole(address))).collect();
        self.idp.deliver(&self.visitor, &relay_state, &self.idp.sign(&fields)).await
    }

    /// The pid and the address.
    async fn signs_in(&self, format: &str, name_id: &str, mail: &[&str]) -> [Value; 2] {
        let claims = self.visitor.tokens(self.says(format, name_id, mail).await).await.claims();
        [claims["sub"].clone(), claims["email"].clone()]
    }

    async fn refuses_as_another(&self, format: &str, name_id: &str, mail: &[&str]) {
        self.stack.assert_sso_refused(self.says(format, name_id, mail).await, "linked to another subject").await;
    }

    /// A link as release 0.1 stored it: the digest of the NameID as sent, and no word of its kind.
    async fn linked_by_first_release(&self, name_id: &str, mail: &str) -> [Value; 2] {
        let person = self.signs_in(PERSISTENT, name_id, &[mail]).await;
        let mut user = self.stack.dump().await["directory"]
            .iter()
            .find(|item| item["sk"]["S"] == "user" && item["pid"]["S"] == person[0])
            .unwrap()
            .clone();
        user.as_object_mut().unwrap().retain(|name, _| !["ssoSubjectKind", "ssoLinkedAt"].contains(&name.as_str()));
        self.stack.put_item("directory", &user).await;
        person
    }
}

#[tokio::test]
async fn an_address_as_name_id_ignores_case_and_moves_once_to_a_lasting_id() {
    let company = Company::on(Stack::start().await).await;
    let ana = company.signs_in(EMAIL, "Ana@", &[]).await;

    assert_eq!(company.signs_in(EMAIL, "ana@", &[]).await, ana);
    assert_eq!(company.signs_in(TRANSIENT, "t1", &["ANA@"]).await, ana);
    assert_eq!(company.signs_in(PERSISTENT, "Id-1", &["ana@"]).await, ana);

    company.refuses_as_another(PERSISTENT, "id-1", &["ana@"]).await;
    company.refuses_as_another(EMAIL, "ana@", &[]).await;
}

#[tokio::test]
async fn a_persistent_id_that_looks_like_an_address_is_exact() {
    let company = Company::on(Stack::start().await).await;
    company.signs_in(PERSISTENT, "ana@", &[]).await;

    company.refuses_as_another(PERSISTENT, "Ana@", &[]).await;
    company.refuses_as_another(PERSISTENT, "id-2", &["ana@"]).await;
}

#[tokio::test]
async fn a_link_of_the_first_release_moves_only_where_it_was_the_address() {
    let company = Company::on(Stack::own(&[]).await).await;

    let ana = company.linked_by_first_release("Ana@", "ana@").await;
    assert_eq!(company.signs_in(EMAIL, "aNA@", &[]).await, ana);
    let bo = company.linked_by_first_release("bo@", "bo@").await;
    assert_eq!(company.signs_in(PERSISTENT, "id-2", &["Bo@"]).await, bo);
    let cy = company.linked_by_first_release("Cy@", "cy@").await;
    assert_eq!(company.signs_in(PERSISTENT, "id-3", &["Cy@"]).await, cy);
    let di = company.linked_by_first_release("D.Ide@", "di@").await;
    assert_eq!(company.signs_in(EMAIL, "D.Ide@", &["di@"]).await, di);
    assert_eq!(company.signs_in(EMAIL, "d.ide@", &["di@"]).await, di);

    company.linked_by_first_release("id-5", "eve@").await;
    company.refuses_as_another(PERSISTENT, "id-6", &["eve@"]).await;
    company.refuses_as_another(TRANSIENT, "t1", &["eve@"]).await;
    company.stack.assert_nothing_is_orphaned().await;
}

#[tokio::test]
async fn a_renamed_leaver_stays_out_when_the_idp_moves_to_lasting_ids() {
    let company = Company::on(Stack::start().await).await;
    let [pid, _] = company.signs_in(EMAIL, "ana@", &[]).await;
    let leaver = json!({"isActive": false, "email": format!("{}@leavers.example", unique())});
    company.stack.admin.patch(&format!("/v2/users/{}", pid.as_str().unwrap()), leaver).await.expect(200);

    company.stack.assert_sso_refused(company.says(PERSISTENT, "id-1", &["ana@"]).await, "deactivated").await;
}

#[tokio::test]
async fn several_addresses_in_any_order_are_one_user_whose_address_stays() {
    let company = Company::on(Stack::start().await).await;
    for (format, id, [own, alias]) in [(PERSISTENT, "id-1", ["ana@", "a.silva@"]), (TRANSIENT, "t", ["bo@", "b.lee@"])]
    {
        let first = company.signs_in(format, id, &["private@mail.example", own, alias]).await;

        assert_eq!(first[1], format!("{own}{}", company.stack.domain));
        assert_eq!(company.signs_in(format, id, &[alias, own]).await, first);
    }
    for format in [PERSISTENT, TRANSIENT] {
        let ambiguous = company.says(format, "id-9", &["bo@", "ana@"]).await;
        company.stack.assert_sso_refused(ambiguous, "belong to different users").await;
    }
}

#[tokio::test]
async fn an_alias_does_not_open_the_account_of_whoever_had_that_address() {
    let company = Company::on(Stack::start().await).await;
    company.stack.person_with(json!({"email": company.stack.address("ana")})).await;

    let with_alias = company.says(EMAIL, "bo@", &["bo@", "ana@"]).await;

    company.stack.assert_sso_refused(with_alias, "which a user here has").await;
}

#[tokio::test]
async fn claims_may_be_lists_and_a_name_may_come_in_parts() {
    let stack = Stack::start().await;
    let (idp, visitor) = (stack.oidc_idp().await, stack.visitor().await);
    let said = json!({"sub": 7, "email": ["a@mail.example", stack.address("ana")], "given_name": ["Ana"], "family_name": "Silva"});

    let pid = visitor.tokens(idp.vouch(&visitor, said).await).await.claims()["sub"].clone();

    let user = stack.admin.get(&format!("/v2/users/{}", pid.as_str().unwrap())).await;
    assert_eq!(
        json!([user["email"], user["name"], user["familyName"]]),
        json!([stack.address("ana"), "Ana Silva", "Silva"])
    );
}
