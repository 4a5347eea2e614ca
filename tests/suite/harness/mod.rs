//! A running stack with one TMC and one organisation, and the people, partners and IdPs that tests act as.

mod api;
mod authenticator;
mod directory;
mod encrypting;
mod idp;
mod keys;
mod mock;
mod people;
mod process;
mod tables;
mod visitor;
mod webhook;

use std::sync::{Arc, Mutex};

pub use api::{Api, Reply, StartAgain};
pub use authenticator::{AuthenticatorApp, BACKED_UP, ELIGIBLE, PRESENT, Passkey, VERIFIED};
pub use directory::{Directory, ENTERPRISE};
pub use encrypting::Encryption;
pub use idp::{OidcIdp, SamlIdp};
pub use keys::{Key, claims, encode};
pub use mock::Mock;
pub use people::{ApiUser, PASSWORD, Person, imported_hash};
pub use process::{Process, airside};
pub use serde_json::{Value, json};
pub use tables::is_copy;
pub use visitor::{CALLBACK, VERIFIER, Visitor, parameter};
pub use webhook::Hook;

pub const MINUTE: i64 = 60;
pub const HOUR: i64 = 3600;
pub const DAY: i64 = 86_400;

#[derive(Clone)]
pub struct Stack {
    pub process: Arc<Process>,
    /// No credentials, from a source address of this value's own.
    pub anyone: Api,
    /// The platform's `GLOBAL_ADMIN` API user.
    pub admin: Api,
    pub tmc: String,
    pub org: String,
    /// The organisation's.
    pub domain: String,
}

pub fn unique() -> String {
    uuid::Uuid::new_v4().simple().to_string()[..12].to_owned()
}

/// Fifty callers at once.
pub async fn race<F: Future<Output = Reply>>(call: impl Fn(usize) -> F) -> Vec<Reply> {
    futures_util::future::join_all((0..50).map(call)).await
}

pub fn count(replies: &[Reply], status: u16) -> usize {
    replies.iter().filter(|reply| reply.status == status).count()
}

impl Stack {
    /// A tenant in a stack that other tests use too, or in the one that `AIRSIDE_TEST_STACK` names.
    pub async fn start() -> Self {
        match std::env::var("AIRSIDE_TEST_STACK") {
            Ok(path) => Self::on(Arc::new(Process::attach(&path))).await,
            Err(_) => Self::on(Process::shared()).await,
        }
    }

    /// Always a stack of its own: for tests that move the clock, look inside, or set template parameters.
    pub async fn own(arguments: &[&str]) -> Self {
        Self::on(Arc::new(Process::spawn(arguments))).await
    }

    /// Another TMC and organisation in the same stack.
    pub async fn neighbour(&self) -> Self {
        Self::on(Arc::clone(&self.process)).await
    }

    pub async fn on(process: Arc<Process>) -> Self {
        let anyone = Api::new(&process.base_url, Arc::new(Mutex::default())).elsewhere();
        let mut stack = Self {
            process,
            admin: anyone.clone(),
            anyone,
            tmc: String::new(),
            org: String::new(),
            domain: String::new(),
        };
        stack.renew_admin().await;
        stack.tmc =
            stack.admin.post("/v2/companies", json!({"name": "Skyline", "type": "TMC"})).await.expect(201).text("id");
        (stack.org, stack.domain) = stack.organisation().await;
        stack
    }

    /// Needed after the clock has moved by an hour.
    pub async fn renew_admin(&mut self) {
        let admin = &self.process.description["admin"];
        let [id, secret] = ["clientId", "clientSecret"].map(|field| admin[field].as_str().unwrap().to_owned());
        let admin = ApiUser { id, secret, api: self.anyone.clone() };
        self.admin = admin.signed_in().await;
    }

    /// Another organisation of the TMC: its id and its domain.
    pub async fn organisation(&self) -> (String, String) {
        let domain = format!("acme-{}.example", unique());
        let fields = json!({"name": "Acme", "type": "ORG", "tmcId": self.tmc, "emailDomains": [domain]});
        (self.admin.post("/v2/companies", fields).await.expect(201).text("id"), domain)
    }

    pub async fn with_new_organisation(&self) -> Self {
        let (org, domain) = self.organisation().await;
        Self { org, domain, ..self.clone() }
    }

    pub async fn platform(&self) -> String {
        claims(&self.admin.token())["org_id"].as_str().unwrap().to_owned()
    }

    pub async fn set(&self, company: &str, fields: Value) {
        self.admin.patch(&format!("/v2/companies/{company}"), fields).await.expect(200);
    }

    pub async fn configure_partner(&self, company: &str, config: Value) {
        self.admin.put(&format!("/v2/companies/{company}/partner-config"), config).await.expect(200);
    }

    pub fn address(&self, name: &str) -> String {
        format!("{name}@{}", self.domain)
    }

    pub fn issuer(&self) -> &str {
        &self.process.base_url
    }

    fn dev(&self) -> Api {
        Api::new(self.process.description["devUrl"].as_str().unwrap(), Arc::default())
    }

    pub async fn dev_post(&self, route: &str, body: Value) -> Reply {
        assert!(self.process.is_own(), "this test needs Stack::own");
        self.dev().post(&format!("/_dev/{route}"), body).await.expect(200)
    }

    pub async fn dev_get(&self, route: &str) -> Value {
        self.dev().get(&format!("/_dev/{route}")).await.expect(200).body
    }

    /// The method and path of every operation in the API reference.
    pub async fn operations(&self) -> Vec<(String, String)> {
        let paths = self.anyone.get("/openapi.json").await.expect(200)["paths"].clone();
        let mut operations = Vec::new();
        for (path, methods) in paths.as_object().unwrap() {
            operations.extend(methods.as_object().unwrap().keys().map(|method| (method.to_uppercase(), path.clone())));
        }
        operations
    }

    pub async fn advance(&self, seconds: i64) {
        self.dev_post("clock", json!({"advanceSeconds": seconds})).await;
    }

    pub async fn now(&self) -> i64 {
        self.dev().post("/_dev/clock", json!({"advanceSeconds": 0})).await["now"].as_i64().unwrap()
    }

    /// Newest first.
    pub async fn inbox(&self, to: &str) -> Vec<Value> {
        let query = serde_urlencoded::to_string([("to", to)]).unwrap();
        self.dev_get(&format!("mail?{query}")).await.as_array().unwrap().clone()
    }

    /// The organisation's events, newest first.
    pub async fn trail(&self) -> Vec<Value> {
        self.admin.get(&format!("/v2/audit-events?limit=500&orgId={}", self.org)).await.expect(200).items()
    }

    /// Through the authorizer. `cargo lambda watch` has none, so there it is invoked as the gateway would.
    pub async fn whoami(&self, caller: &Api) -> Reply {
        if self.process.description["devUrl"] == self.process.base_url {
            return caller.get("/v2/whoami").await;
        }
        let event = json!({"version": "2.0", "type": "REQUEST", "headers": caller.headers, "requestContext": {"requestId": unique()}});
        let mut reply = self.anyone.post("/2015-03-31/functions/authorizer/invocations", event).await;
        reply.status = match reply["isAuthorized"].as_bool() {
            Some(is_authorized) => {
                if is_authorized {
                    200
                } else {
                    403
                }
            }
            None => {
                if reply.raw.contains("Unauthorized") {
                    401
                } else {
                    500
                }
            }
        };
        reply.body = reply["context"].clone();
        reply
    }

    /// `whoami`'s status for the access token in a token set or an OAuth answer.
    pub async fn status_of(&self, tokens: &Reply) -> u16 {
        self.whoami(&self.anyone.holding(tokens)).await.status
    }

    pub async fn refresh(&self, token: &str) -> Reply {
        self.anyone
            .form(
                "/oauth2/token",
                &[("grant_type", "refresh_token"), ("client_id", "airside-ui"), ("refresh_token", token)],
            )
            .await
    }
}
