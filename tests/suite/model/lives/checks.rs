//! What must hold after every step.

use super::{Door, User, Way, World};
use crate::harness::*;

impl World {
    pub async fn check(&mut self) {
        self.each_change_has_its_event().await;
        self.an_erased_address_is_in_no_table().await;
        self.what_has_ended_stays_ended_and_nobody_holds_more_than_was_given().await;
        for user in self.users.clone() {
            match user.is_active {
                true => self.whoever_should_be_in_has_a_way_in(&user).await,
                false => self.whoever_should_be_out_is_out_by_every_way(&user).await,
            }
        }
        self.those_who_are_gone_stay_out().await;
    }

    async fn each_change_has_its_event(&self) {
        for (pid, name) in &self.expected_events {
            let path = format!("/v2/audit-events?tmcId={}&limit=6", self.stack().tmc);
            let latest = self.stack().admin.get(&path).await.expect(200).items();
            let is_it = |event: &Value| event["pid"] == *pid && (event["action"] == *name || event["type"] == *name);
            assert!(latest.iter().any(is_it), "no event {name}");
        }
    }

    async fn an_erased_address_is_in_no_table(&self) {
        let is_nobodys = |email: &&String| self.users.iter().all(|user| !user.earlier.contains(email));
        let Some(email) = self.erased.as_ref().filter(is_nobodys) else { return };
        // Sign-ins under way are keyed by secrets, so nothing can find them. They expire.
        let soon = self.stack().now().await + HOUR;
        let lasts = |item: &&Value| item["ttl"]["N"].as_str().is_none_or(|until| until.parse::<i64>().unwrap() > soon);
        for item in self.stack().dump().await.values().flatten().filter(lasts) {
            assert!(!item.to_string().contains(email), "an erased address is in {}", item["pk"]);
        }
    }

    async fn what_has_ended_stays_ended_and_nobody_holds_more_than_was_given(&mut self) {
        let (latest, any) = (self.doors.len().saturating_sub(8), self.random.usize(..self.doors.len().max(1)));
        let chosen = self
            .doors
            .iter()
            .enumerate()
            .filter(|(at, door)| *at >= latest || *at == any || door.way == Way::SetupLink);
        for (_, door) in chosen {
            let answer = if door.way == Way::SetupLink {
                door.api.get("/v2/setup-link").await
            } else {
                self.stack().whoami(&door.api).await
            };
            assert_eq!(answer.status, if door.has_ended { 401 } else { 200 }, "a door by {:?}", door.way);
            if !door.has_ended && door.way != Way::SetupLink {
                let user = self.users.iter().find(|user| user.pid == door.pid).unwrap();
                assert_eq!(answer["roles"], json!(Vec::from_iter(user.is_admin().then_some("COMPANY_ADMIN"))));
                assert_eq!(answer["orgId"], self.companies[user.company].org);
            }
        }
    }

    async fn whoever_should_be_in_has_a_way_in(&mut self, user: &User) {
        let way = match (self.is_governed(user), self.logins[&user.email].passkey.is_some()) {
            (true, _) => Way::Sso,
            (_, true) => Way::Passkey,
            _ => Way::Password,
        };
        // One open session for each way is enough to see it end.
        if !self.doors.iter().any(|door| door.pid == user.pid && door.way == way && !door.has_ended)
            || self.random.u8(..10) == 0
        {
            let door = self.sign_in(user).await;
            self.doors.extend(door);
        }
    }

    /// `None` for someone who has yet to set a password.
    pub async fn sign_in(&mut self, user: &User) -> Option<Door> {
        let login = &self.logins[&user.email];
        let (way, answer) = match (&login.password, &login.passkey) {
            _ if self.is_governed(user) => (Way::Sso, self.by_sso(&user.human, &user.email, &user.pid).await),
            (_, Some(passkey)) => (Way::Passkey, self.by_passkey(passkey, Some(user)).await),
            (Some(password), _) => (Way::Password, self.by_password(&user.email, password, Some(user)).await),
            (None, _) => return None,
        };
        if answer.status != 200 {
            let events = self.stack().admin.get(&format!("/v2/audit-events?tmcId={}&limit=1", self.stack().tmc)).await;
            panic!("{} has no way in by {way:?}: {}", user.email, events.raw);
        }
        assert_eq!(answer.claims()["sub"], user.pid);
        self.users.iter_mut().filter(|own| own.pid == user.pid).for_each(|own| own.is_linked |= way == Way::Sso);
        Some(Door { api: self.stack().anyone.holding(&answer), pid: user.pid.clone(), way, has_ended: false })
    }

    async fn whoever_should_be_out_is_out_by_every_way(&mut self, user: &User) {
        if !self.expected_events.iter().any(|(pid, _)| *pid == user.pid) && self.random.u8(..5) > 0 {
            return;
        }
        assert_eq!(self.stack().admin.get(&format!("/v2/users/{}", user.pid)).await["isActive"], false);
        let login = &self.logins[&user.email];
        if let Some(password) = &login.password {
            self.by_password(&user.email, password, Some(user)).await.expect(401);
        }
        if let Some(passkey) = &login.passkey {
            self.by_passkey(passkey, Some(user)).await.expect(401);
        }
        if self.is_sso_on && self.users_of(&user.email).len() == 1 {
            self.by_sso(&user.human, &user.email, &user.pid).await.expect(403);
        }
    }

    async fn those_who_are_gone_stay_out(&mut self) {
        if let Some((email, dead)) = self.dead_logins.pop() {
            if let Some(password) = &dead.password {
                assert_eq!(self.by_password(&email, password, None).await.status, 401, "a password outlived its login");
            }
            if let Some(passkey) = &dead.passkey {
                assert_eq!(self.by_passkey(passkey, None).await.status, 401, "a passkey outlived its login");
            }
        }
        if !self.is_sso_on {
            return;
        }
        let subjects = self.gone.iter().filter_map(|(email, subject)| Some((email, subject.as_ref()?)));
        if let Some((email, subject)) = self.random.choice(Vec::from_iter(subjects)) {
            assert_eq!(self.by_sso(subject, email, "").await.status, 403, "a leaver's subject got in");
        }
        if let Some(email) =
            self.random.choice(Vec::from_iter(self.barred.iter().filter(|email| !self.logins.contains_key(*email))))
        {
            assert_eq!(self.by_sso(&unique(), email, "").await.status, 403, "a leaver was made anew");
        }
    }

    async fn by_password(&self, email: &str, password: &str, user: Option<&User>) -> Reply {
        let body =
            json!({"clientId": "airside-ui", "email": email, "password": password, "pid": user.map(|user| &user.pid)});
        let answer = self.stack().anyone.elsewhere().post("/v2/auth/login", body).await;
        // The checks' own wrong tries must not lock the address.
        if let Some(holder) = self.users_of(email).first().filter(|_| answer.status == 401) {
            self.stack().admin.post(&format!("/v2/users/{}/unlock", holder.pid), json!({})).await.expect(204);
        }
        answer
    }

    async fn by_passkey(&self, passkey: &Passkey, user: Option<&User>) -> Reply {
        let mut proof = self.person("").stack.passkey_proof(passkey).await;
        proof["pid"] = json!(user.map(|user| &user.pid));
        self.stack().anyone.post("/v2/auth/passkey", proof).await
    }

    /// The tokens, or the refusal. `pid` is what to choose, if there is a choice.
    async fn by_sso(&self, subject: &str, email: &str, pid: &str) -> Reply {
        let visitor = self.person("").stack.visitor_of(&self.app);
        let back = self.idp.approve(&visitor, json!({"sub": subject, "email": email})).await;
        let mut answer = visitor.get(&back).await;
        if answer.status == 200 && !pid.is_empty() {
            answer = visitor.get(&format!("{back}&pid={pid}")).await;
        }
        if answer.status == 302 { visitor.tokens(answer).await } else { answer }
    }
}
