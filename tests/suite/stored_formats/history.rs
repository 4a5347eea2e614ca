//! A company's history in ordinary use, which one release writes and another has to open.

use crate::harness::*;
use crate::setup_links::link_by;

pub const HOST: &str = "auth.platform.example";
pub const ARGUMENTS: [&str; 4] =
    ["--parameter", "DomainName=auth.platform.example", "--parameter", "TokenSigning=DELEGATED"];

fn local(url: &str) -> String {
    url.replace(&format!("https://{HOST}"), "")
}

/// The answer to the return from the IdP.
pub async fn by_saml(idp: &SamlIdp, visitor: &Visitor, subject: &str, email: &str) -> Reply {
    let (relay_state, mut fields) = idp.asked_by(visitor, subject).await;
    fields.name_id_format = "urn:oasis:names:tc:SAML:2.0:nameid-format:persistent".into();
    fields.attributes = vec![("email".into(), email.into())];
    let mut idp = SamlIdp { stack: idp.stack.clone(), path: String::new(), connection: idp.connection.clone(), ..*idp };
    idp.connection.body["acsUrl"] = json!(local(&fields.acs_url));
    let hop = idp.post(&relay_state, &idp.sign(&fields)).await.expect(302);
    visitor.get(&local(&hop.header("location"))).await
}

pub fn synced_passkey(stack: &Stack) -> Passkey {
    let mut passkey = stack.lasting_passkey(1, HOST);
    passkey.flags |= ELIGIBLE | BACKED_UP;
    passkey
}

/// Gives what people and programs hold afterwards.
pub async fn write(stack: &Stack) -> Value {
    let app = stack.app(json!({"backchannelLogoutUri": Mock::start().await.answers("/out", 200, "")})).await.text("id");
    json!({
        "source": stack.anyone.headers["x-test-source"], "tmc": stack.tmc, "org": stack.org, "domain": stack.domain, "app": app,
        "factors": with_factors(stack).await,
        "directory": with_directory(stack).await,
        "sso": with_shared_connection(stack, &app).await,
        "partner": with_partner(stack).await,
    })
}

async fn with_factors(stack: &Stack) -> Value {
    let mina = stack.person().await;
    let password_only = mina.reset_password(PASSWORD).await;
    let mut app = mina.add_app().await;
    let strong = mina.sign_in_with_recovery(&mut app).await;
    let synced = synced_passkey(stack);
    let mut passkeys = Vec::new();
    for passkey in [&synced, &stack.lasting_passkey(2, HOST)] {
        passkeys.push(passkey.enrol(&stack.anyone.holding(&strong)).await.expect(200).text("id"));
    }
    json!({
        "email": mina.email, "pid": mina.pid, "app": [app.id, app.secret], "recoveryCodes": app.recovery_codes,
        "passkeys": passkeys, "passwordOnly": password_only.body, "byRecoveryCode": strong.body,
        "byPasskey": stack.sign_in_by(&synced).await.expect(200).body, "mfaToken": mina.paused().await["mfaToken"],
    })
}

async fn with_directory(stack: &Stack) -> Value {
    let (directory, role) = (stack.directory().await, stack.app_role("COMPANY_ADMIN").await);
    let admin = stack.person_with(json!({"externalId": "E-2"})).await;
    directory.patch_user(&admin.pid, json!({"op": "add", "path": "externalId", "value": "admin"})).await.expect(200);
    let no_address = directory.add_user(json!({"userName": "no-address"})).await;
    let group = directory.add_group("IT", &[&admin.pid, &no_address]).await;
    stack.give_group(&group, json!({"roles": ["COMPANY_ADMIN"], "appRoles": [role]})).await.expect(200);
    let (maker, tokens) = (stack.api_user().await, admin.sign_in().await);
    let (by_person, _) = link_by(&stack.anyone.holding(&tokens), stack, &["SSO", "SCIM"]).await;
    let (by_api_user, _) = link_by(&maker.signed_in().await, stack, &["DOMAINS"]).await;
    json!({
        "token": directory.api.token(), "clientId": directory.client_id, "admin": [admin.pid, admin.email], "tokens": tokens.body,
        "group": group, "role": role, "links": [by_person.token(), by_api_user.token()], "maker": maker.id,
    })
}

async fn with_shared_connection(stack: &Stack, app: &str) -> Value {
    let (owner, sister) = (stack.with_new_organisation().await, stack.organisation().await.0);
    let (idp, directory) = (owner.saml_idp().await, owner.directory().await);
    stack.admin.patch(&idp.path, json!({"companyIds": [sister], "encryptAssertions": true})).await.expect(200);
    owner.person_with(json!({"orgId": sister, "email": owner.address("guest")})).await;
    let mut held = json!({"org": owner.org, "domain": owner.domain, "sister": sister, "path": idp.path});
    for name in ["guest", "stayer", "deactivated", "deleted"] {
        if name != "guest" {
            held[format!("{name}Id")] =
                directory.add_user(json!({"userName": owner.address(name), "externalId": name})).await.into();
        }
        let visitor = stack.visitor_of(app);
        held[name] = visitor.tokens(by_saml(&idp, &visitor, name, &owner.address(name)).await).await.body;
    }
    let id = |name: &str| held[name].as_str().unwrap();
    directory
        .patch_user(id("deactivatedId"), json!({"op": "replace", "path": "active", "value": false}))
        .await
        .expect(200);
    directory.delete(&format!("Users/{}", id("deletedId"))).await.expect(204);
    held
}

async fn with_partner(stack: &Stack) -> Value {
    stack.configure_partner(&stack.tmc, json!({"subjectToken": {"type": "JWT"}})).await;
    stack.register_key(&stack.tmc, Key::FIRST).await.expect(201);
    let (partner, person) = (stack.api_user_with(json!({"role": "PARTNER"})).await, stack.person().await);
    let with_keys =
        json!({"tmcId": stack.tmc, "orgId": stack.tmc, "role": "PARTNER", "jwks": {"keys": [Key::FIRST.jwk()]}});
    let id = stack.admin.post("/v2/api-users", with_keys).await.expect(200).text("clientId");
    let exp = stack.now().await + 300;
    let assertion =
        Key::FIRST.sign(&json!({"iss": id, "sub": id, "aud": format!("https://{HOST}"), "exp": exp, "jti": "1"}));
    let form = [
        ("grant_type", "client_credentials"),
        ("client_assertion_type", "urn:ietf:params:oauth:client-assertion-type:jwt-bearer"),
        ("client_assertion", &assertion),
    ];
    json!({
        "id": partner.id, "dayToken": partner.day_token().await.expect(200).body,
        "vouched": partner.exchange(&Key::FIRST.sign(&json!({"pid": person.pid, "exp": exp}))).await.expect(200).body,
        "byKey": stack.anyone.form("/oauth2/token", &form).await.expect(200).body,
    })
}

/// What [`write`] gave, on a stack that has its items.
pub struct Held {
    pub stack: Stack,
    pub values: Value,
}

impl Held {
    pub fn text(&self, pointer: &str) -> String {
        self.values.pointer(pointer).unwrap().as_str().unwrap().to_owned()
    }

    pub fn tokens(&self, pointer: &str) -> Reply {
        let body = self.values.pointer(pointer).unwrap().clone();
        Reply { status: 200, headers: Default::default(), raw: body.to_string(), body }
    }

    pub async fn status_of(&self, pointer: &str) -> u16 {
        self.stack.status_of(&self.tokens(pointer)).await
    }

    pub async fn status_of_link(&self, index: usize) -> u16 {
        self.stack.anyone.bearer(&self.text(&format!("/directory/links/{index}"))).get("/v2/setup-link").await.status
    }

    pub fn mina(&self) -> Person {
        Person { stack: self.stack.clone(), email: self.text("/factors/email"), pid: self.text("/factors/pid") }
    }

    pub fn authenticator_app(&self) -> AuthenticatorApp {
        let recovery_codes = self.values["factors"]["recoveryCodes"].as_array().unwrap().clone();
        AuthenticatorApp { id: self.text("/factors/app/0"), secret: self.text("/factors/app/1"), recovery_codes }
    }

    pub fn directory(&self) -> Directory {
        Directory { api: self.stack.anyone.bearer(&self.text("/directory/token")), client_id: String::new() }
    }

    /// The same IdP, with the certificate of this run.
    pub async fn idp(&self) -> SamlIdp {
        let stack = Stack { org: self.text("/sso/org"), domain: self.text("/sso/domain"), ..self.stack.clone() };
        let path = self.text("/sso/path");
        let connection = stack.admin.patch(&path, json!({"metadataXml": SamlIdp::metadata(0)})).await.expect(200);
        SamlIdp { stack, signer: 0, path, connection }
    }

    pub async fn status_by_sso(&self, idp: &SamlIdp, subject: &str, name: &str) -> u16 {
        by_saml(idp, &self.stack.visitor_of(&self.text("/app")), subject, &idp.stack.address(name)).await.status
    }

    /// Everyone gets in who did before, by every way, and no leaver does.
    pub async fn assert_whole(&self) {
        let (stack, mina, mut app) = (&self.stack, self.mina(), self.authenticator_app());
        for tokens in [
            "/factors/byRecoveryCode",
            "/factors/byPasskey",
            "/directory/tokens",
            "/sso/guest",
            "/sso/stayer",
            "/partner/dayToken",
            "/partner/vouched",
            "/partner/byKey",
        ] {
            assert_eq!(self.status_of(tokens).await, 200, "{tokens}");
        }
        stack.refresh(&self.tokens("/factors/byPasskey").refresh_token()).await.expect(200);
        stack.visitor_of(&self.text("/app")).refresh(&self.tokens("/sso/guest")).await.expect(200);

        let mut proof = app.proof(stack, 1).await;
        proof["mfaToken"] = self.text("/factors/mfaToken").into();
        stack.anyone.post("/v2/auth/mfa", proof).await.expect(200);
        mina.sign_in_with_recovery(&mut app).await;
        stack.sign_in_by(&synced_passkey(stack)).await.expect(200);
        let paused = mina.paused().await;
        let options = stack.anyone.post("/v2/auth/passkey/options", json!({"mfaToken": paused["mfaToken"]})).await;
        stack.mfa(&paused, stack.lasting_passkey(2, HOST).answer(&options)).await.expect(200);
        stack.sign_in_by(&stack.lasting_passkey(2, HOST)).await.expect(200);

        assert_eq!([self.status_of_link(0).await, self.status_of_link(1).await], [200, 200]);
        assert_eq!(self.directory().members(&self.text("/directory/group")).await.len(), 2);
        let admin = stack.whoami(&stack.anyone.holding(&self.tokens("/directory/tokens"))).await;
        assert_eq!(
            json!([admin["roles"], admin["appRoles"]]),
            json!([["COMPANY_ADMIN"], [self.text("/directory/role")]])
        );

        let idp = self.idp().await;
        for (name, status) in [("guest", 302), ("stayer", 302), ("deactivated", 403), ("deleted", 403)] {
            assert_eq!(self.status_by_sso(&idp, name, name).await, status, "{name}");
        }
        assert_eq!(self.status_by_sso(&idp, "deleted", "another-address").await, 403);
        assert_eq!([self.status_of("/sso/deactivated").await, self.status_of("/sso/deleted").await], [401, 401]);
    }
}
