//! A person's whole life, and what happens where two features meet. Release 0.2 fails every test here.

mod addresses;
mod credentials;
mod directory;
mod erasure;
mod factors;
mod leavers;
mod setup_links;
mod sharing;
mod sso;

use crate::harness::*;

fn set(path: &str, value: impl Into<Value>) -> Value {
    json!({"op": "replace", "path": path, "value": value.into()})
}

impl Stack {
    /// A second user of `person`'s address, in another organisation. The mailbox is proved first, so the password stays.
    async fn twin_of(&self, person: &Person) -> (Stack, Person) {
        self.set(&self.tmc, json!({"allowSharedEmails": true})).await;
        person.reset_password(PASSWORD).await;
        let sister = self.with_new_organisation().await;
        let twin = sister.person_with(json!({"email": person.email, "passwordHash": null})).await;
        (sister, twin)
    }

    /// A session of `person`'s that a partner has vouched for.
    async fn vouched(&self, person: &Person) -> Api {
        let (partner, _server) = crate::partner_exchange::with_callback(self, person).await;
        self.admin
            .patch(&format!("/v2/companies/{}/partner-config", self.tmc), json!({"allowStaff": true}))
            .await
            .expect(200);
        self.anyone.holding(&partner.exchange("x").await.expect(200))
    }

    async fn has_event(&self, field: &str, value: &str) -> bool {
        self.trail().await.iter().any(|event| event[field] == value)
    }

    async fn has_mailed(&self, to: &str, words: &str) -> bool {
        self.inbox(to).await.iter().any(|mail| mail["text"].as_str().unwrap().contains(words))
    }
}

impl OidcIdp {
    /// In a browser of its own.
    async fn presents(&self, subject: &str, email: &str) -> (Visitor, Reply) {
        let visitor = self.stack.visitor().await;
        let page = self.vouch(&visitor, json!({"sub": subject, "email": email})).await;
        (visitor, page)
    }

    async fn signs_in(&self, subject: &str, email: &str) -> Reply {
        let (visitor, page) = self.presents(subject, email).await;
        visitor.tokens(page).await
    }

    async fn refuses(&self, subject: &str, email: &str, reason: &str) {
        self.stack.assert_sso_refused(self.presents(subject, email).await.1, reason).await;
    }
}

impl Person {
    fn at(&self, email: &str) -> Self {
        Self { email: email.to_owned(), ..self.clone() }
    }

    async fn sign_in_as_this_user(&self) -> Reply {
        let body = json!({"clientId": "airside-ui", "email": self.email, "password": PASSWORD, "pid": self.pid});
        self.stack.anyone.post("/v2/auth/login", body).await
    }

    async fn view(&self) -> Reply {
        self.stack.admin.get(&self.path()).await.expect(200)
    }
}
