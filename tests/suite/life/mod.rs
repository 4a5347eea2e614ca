//! A person's whole life, and what happens where two features meet. Release 0.2 fails every test here.

mod factors;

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

    async fn has_mailed(&self, to: &str, words: &str) -> bool {
        self.inbox(to).await.iter().any(|mail| mail["text"].as_str().unwrap().contains(words))
    }
}

impl Person {
    async fn sign_in_as_this_user(&self) -> Reply {
        let body = json!({"clientId": "airside-ui", "email": self.email, "password": PASSWORD, "pid": self.pid});
        self.stack.anyone.post("/v2/auth/login", body).await
    }

    async fn view(&self) -> Reply {
        self.stack.admin.get(&self.path()).await.expect(200)
    }
}
