//! Each step makes one change, and says in the model what must follow. `None` where it does not apply.

use super::{ADDRESSES, Door, Login, User, Way, World};
use crate::harness::*;

fn set(path: &str, value: impl Into<Value>) -> Value {
    json!({"op": "replace", "path": path, "value": value.into()})
}

fn path_of(user: &User) -> String {
    format!("/v2/users/{}", user.pid)
}

impl World {
    pub async fn step(&mut self) -> Option<String> {
        (self.expected_events, self.erased) = (Vec::new(), None);
        let number = self.random.usize(..ADDRESSES);
        let (address, choice) = (self.stack().address(&format!("a{number}")), self.random.u8(..24));
        let index = self.users.iter().position(|user| user.email == address);
        let index = index.filter(|_| self.random.bool()).or(self.users.iter().rposition(|user| user.email == address));
        let step = match (choice, index) {
            (0 | 1, _) => self.switch_sso(choice == 0).await,
            (2..=8, None) => self.create_by_scim(address.clone()).await,
            (_, None) => self.import(address.clone()).await,
            (2..=4, Some(index)) => self.deactivate_by_scim(index).await,
            (5..=7, Some(index)) => self.revive_by_scim(index).await,
            (8..=10, Some(index)) => self.rename(index).await,
            (11 | 12, Some(index)) => self.delete(index).await,
            (13, Some(index)) => self.toggle_group(index).await,
            (14, Some(index)) => self.toggle_role(index).await,
            (15 | 16, Some(index)) => self.share_address(index).await,
            (17, Some(index)) => self.move_to_other_company(index).await,
            (18, Some(index)) => self.set_password(index).await,
            (19..=21, Some(index)) => self.toggle_passkey(index).await,
            (22, Some(index)) => self.make_link(index).await,
            (_, Some(index)) => self.import_as_active(index).await,
        };
        step.map(|step| format!("a{number}: {step}"))
    }

    async fn switch_sso(&mut self, is_about_sharing: bool) -> Option<String> {
        let flag = if is_about_sharing { &mut self.is_shared } else { &mut self.is_sso_on };
        *flag = !*flag;
        let company_ids = Vec::from_iter(self.is_shared.then_some(&self.companies[1].org));
        let fields = json!({"isActive": self.is_sso_on, "companyIds": company_ids});
        self.stack().admin.patch(&self.idp.path, fields).await.expect(200);
        for user in self.users.clone().iter().filter(|user| user.company == 1) {
            let is_shared = self.is_shared;
            self.end(|door| door.pid == user.pid && door.way == Way::Sso && !is_shared);
        }
        Some(format!("SSO on: {}, shared: {}", self.is_sso_on, self.is_shared))
    }

    fn add_user(&mut self, pid: String, email: String, login: Login) -> &mut User {
        self.expected_events.push((pid.clone(), "user.create"));
        self.logins.insert(email.clone(), login);
        self.users.push(User {
            pid,
            company: 0,
            email,
            human: unique(),
            external_id: None,
            is_active: true,
            is_leaver: false,
            has_own_role: false,
            is_in_group: false,
            is_linked: false,
            earlier: Vec::new(),
            kept_user_name: None,
        });
        self.users.last_mut().unwrap()
    }

    async fn create_by_scim(&mut self, email: String) -> Option<String> {
        if self.is_user_name_kept(&email) {
            return None;
        }
        let id = unique();
        let pid = self.directory.add_user(json!({"userName": email, "externalId": id})).await;
        self.add_user(pid, email, Login { is_made_by_company: true, ..Login::default() }).external_id = Some(id);
        Some("created by SCIM".into())
    }

    async fn import(&mut self, email: String) -> Option<String> {
        let (password, allows_leavers) = (format!("imported {}", unique()), self.random.bool());
        let row = json!({"email": email, "passwordHash": imported_hash(&password), "roles": ["COMPANY_ADMIN"]});
        let mut body = json!({"orgId": self.stack().org, "users": [row]});
        if allows_leavers {
            body["allowLeavers"] = json!(true);
        }
        let result = self.stack().admin.post("/v2/user-imports", body).await.expect(200)["results"][0].clone();
        if self.barred.contains(&email) && !allows_leavers {
            assert_ne!(result["status"], "CREATED", "an import brought a leaver back");
        }
        let pid = result["id"].as_str()?.to_owned();
        self.barred.remove(&email);
        self.add_user(pid, email, Login { password: Some(password), ..Login::default() }).has_own_role = true;
        Some("imported".into())
    }

    async fn import_as_active(&mut self, index: usize) -> Option<String> {
        let user = Some(&self.users[index]).filter(|user| user.is_leaver && user.company == 0)?;
        let body =
            json!({"orgId": self.stack().org, "update": true, "users": [{"email": user.email, "isActive": true}]});
        self.stack().admin.post("/v2/user-imports", body).await.expect(200);
        Some("an import says that the leaver is active".into())
    }

    async fn deactivate_by_scim(&mut self, index: usize) -> Option<String> {
        let user = Some(&mut self.users[index]).filter(|user| user.company == 0 && user.is_active)?;
        (user.is_active, user.is_leaver) = (false, true);
        let (pid, mut operations) = (user.pid.clone(), vec![set("active", false)]);
        operations.extend(self.random.bool().then(|| set("emails", json!([{"value": "N/A", "primary": true}]))));
        self.directory.patch_user(&pid, json!(operations)).await.expect(200);
        self.end_everything(&pid);
        self.expected_events.push((pid, "user.update"));
        Some(format!("deactivated by SCIM, in {} operations", operations.len()))
    }

    /// As the same person, or as a successor.
    async fn revive_by_scim(&mut self, index: usize) -> Option<String> {
        let before = Some(self.users[index].clone()).filter(|user| user.company == 0 && !user.is_active)?;
        let is_successor = self.random.bool() && self.users_of(&before.email).len() == 1;
        let external_id = if is_successor { Some(unique()) } else { before.external_id.clone() };
        let operations =
            [set("active", true)].into_iter().chain(is_successor.then(|| set("externalId", external_id.clone())));
        self.directory.patch_user(&before.pid, operations.collect()).await.expect(200);
        self.expected_events.push((before.pid.clone(), "user.update"));
        self.users[index] = User { is_active: true, is_leaver: false, external_id, ..before.clone() };
        if !is_successor {
            self.barred.retain(|email| !before.earlier.contains(email));
            return Some("reactivated by SCIM".into());
        }
        self.gone.push((before.email.clone(), before.is_linked.then_some(before.human)));
        self.clear_login(&before.email);
        let login = self.logins.get_mut(&before.email).unwrap();
        *login = Login { is_made_by_company: login.is_made_by_company, ..Login::default() };
        let user = &mut self.users[index];
        (user.human, user.has_own_role, user.is_in_group, user.is_linked) = (unique(), false, false, false);
        Some("given to a successor".into())
    }

    async fn rename(&mut self, index: usize) -> Option<String> {
        let (user, number) = (self.users[index].clone(), self.random.usize(..ADDRESSES));
        let email = self.stack().address(&format!("a{number}"));
        // What an IdP says of someone who no longer shares an address is beyond this model.
        if self.logins.contains_key(&email) || user.company == 1 || self.users_of(&user.email).len() > 1 {
            return None;
        }
        let by_directory = self.random.u8(..3) > 0 && !self.is_user_name_kept(&email);
        let old = self.logins[&user.email].clone();
        if by_directory {
            let operations = json!([set("userName", email.clone()), set("emails", json!([{"value": email}]))]);
            self.directory.patch_user(&user.pid, operations).await.expect(200);
        } else {
            self.stack().admin.patch(&path_of(&user), json!({"email": email})).await.expect(200);
        }
        self.users[index].email = email.clone();
        self.users[index].kept_user_name = (!by_directory).then(|| user.kept_user_name.unwrap_or(user.email.clone()));
        self.end_sessions(&user.pid);
        let moves = by_directory && !(old.was_readdressed && old.has_credential_since);
        let kept =
            if moves { self.logins.insert(user.email.clone(), Login::default()).unwrap() } else { Login::default() };
        if !moves && old.password.is_some() {
            self.expected_events.push((user.pid.clone(), "user.clear-password"));
        }
        self.drop_login_if_unused(&user.email);
        let is_made_by_company = if moves { kept.is_made_by_company } else { by_directory };
        let login =
            Login { is_proved: false, was_readdressed: true, has_credential_since: false, is_made_by_company, ..kept };
        self.logins.insert(email, login);
        self.users[index].earlier.push(user.email.clone());
        self.barred.extend(user.is_leaver.then_some(user.email));
        self.expected_events.push((user.pid, "user.update"));
        Some(format!("renamed to a{number}, by the directory: {by_directory}"))
    }

    async fn delete(&mut self, index: usize) -> Option<String> {
        let user = self.users.remove(index);
        let by_directory = user.company == 0 && self.random.bool();
        match by_directory {
            true => self.directory.delete(&format!("Users/{}", user.pid)).await.expect(204),
            false => self.stack().admin.delete(&path_of(&user)).await.expect(204),
        };
        self.end_everything(&user.pid);
        self.drop_login_if_unused(&user.email);
        self.deleted_leavers.extend((by_directory || user.is_leaver).then(|| user.human.clone()));
        if (by_directory || user.is_leaver) && self.users_of(&user.email).is_empty() {
            self.barred.insert(user.email.clone());
            self.gone.push((user.email, user.is_linked.then_some(user.human)));
        }
        self.expected_events.push((user.pid, "user.delete"));
        Some(format!("deleted from company {}, by the directory: {by_directory}", user.company))
    }

    async fn toggle_group(&mut self, index: usize) -> Option<String> {
        let user = Some(&mut self.users[index]).filter(|user| user.company == 0)?;
        user.is_in_group = !user.is_in_group;
        let (user, op) = (user.clone(), if user.is_in_group { "add" } else { "remove" });
        let operation = json!({"op": op, "path": "members", "value": [{"value": user.pid}]});
        self.directory.patch_group(&self.group, operation).await.expect(204);
        self.end(|door| door.pid == user.pid && door.way == Way::SetupLink && !user.is_admin());
        self.expected_events
            .push((user.pid, if user.is_in_group { "group.add-member" } else { "group.remove-member" }));
        Some(format!("{op} in the admins' group"))
    }

    async fn toggle_role(&mut self, index: usize) -> Option<String> {
        self.users[index].has_own_role ^= true;
        let user = self.users[index].clone();
        let roles = Vec::from_iter(user.has_own_role.then_some("COMPANY_ADMIN"));
        self.stack().admin.patch(&path_of(&user), json!({"roles": roles})).await.expect(200);
        self.end_everything(&user.pid);
        self.expected_events.push((user.pid, "user.update"));
        Some(format!("roles {roles:?}"))
    }

    async fn share_address(&mut self, index: usize) -> Option<String> {
        let first =
            Some(self.users[index].clone()).filter(|user| user.company == 0 && user.is_active && self.is_shared)?;
        if self.users_of(&first.email).len() > 1 {
            return None;
        }
        let body = json!({"orgId": self.companies[1].org, "email": first.email});
        let pid = self.stack().admin.post("/v2/users", body).await.expect(201).text("id");
        if !self.logins[&first.email].is_proved {
            self.clear_login(&first.email);
        }
        let twin = self.add_user(pid, first.email.clone(), self.logins[&first.email].clone());
        (twin.company, twin.human) = (1, first.human);
        Some("shared with company 1".into())
    }

    async fn move_to_other_company(&mut self, index: usize) -> Option<String> {
        let before = Some(self.users[index].clone()).filter(|user| user.is_active && self.is_shared)?;
        if self.users_of(&before.email).len() > 1 {
            return None;
        }
        let company = 1 - before.company;
        self.stack().admin.patch(&path_of(&before), json!({"orgId": self.companies[company].org})).await.expect(200);
        self.end_everything(&before.pid);
        // A move alone does not let a leaver's subject back in.
        if company == 0 && self.deleted_leavers.remove(&before.human) {
            self.stack().admin.post(&format!("{}/unlink", path_of(&before)), json!({})).await.expect(204);
        }
        let login = &self.logins[&before.email];
        if login.is_made_by_company && !login.is_proved {
            self.clear_login(&before.email);
        }
        self.expected_events.push((before.pid.clone(), "user.update"));
        let (has_own_role, is_in_group, is_linked, external_id) = Default::default();
        self.users[index] = User { company, has_own_role, is_in_group, is_linked, external_id, ..before };
        Some(format!("moved to company {company}"))
    }

    async fn set_password(&mut self, index: usize) -> Option<String> {
        let user = Some(self.users[index].clone()).filter(|user| user.is_active && !self.is_governed(user))?;
        let (person, password) = (self.person(&user.email), format!("chosen {}", unique()));
        if self.logins[&user.email].passkey.is_some() || person.codes().await.len() >= 4 {
            return None;
        }
        let (challenge, otp) = person.challenge(&password).await;
        let proof = json!({"challengeId": challenge, "otp": otp, "pid": user.pid});
        person.stack.anyone.post("/v2/auth/verify-otp", proof).await.expect(200);
        self.clear_login(&user.email);
        self.users_of(&user.email).iter().for_each(|user| self.end_sessions(&user.pid));
        let login = self.logins.get_mut(&user.email).unwrap();
        (login.password, login.is_proved, login.has_credential_since) = (Some(password), true, true);
        self.expected_events.push((user.pid, "PASSWORD_RESET"));
        Some("set a password by a mailed code".into())
    }

    async fn toggle_passkey(&mut self, index: usize) -> Option<String> {
        let user = Some(self.users[index].clone()).filter(|user| user.is_active && !self.is_governed(user))?;
        let Some(Door { api, .. }) = self.sign_in(&user).await else { return self.set_password(index).await };
        let (new, login) = (self.stack().passkey(-8), self.logins.get_mut(&user.email).unwrap());
        let (ended, event) = match login.passkey.take() {
            Some(passkey) => {
                let id = api.get("/v2/factors").await.each("items", "id").remove(0);
                api.delete(&format!("/v2/factors/{id}")).await.expect(204);
                self.dead_logins.push((user.email.clone(), Login { passkey: Some(passkey), ..Login::default() }));
                (Way::Passkey, "FACTOR_REMOVED")
            }
            None => {
                new.enrol(&api).await.expect(200);
                (login.passkey, login.has_credential_since) = (Some(new), true);
                (Way::Password, "FACTOR_ADDED")
            }
        };
        let pids = Vec::from_iter(self.users_of(&user.email).into_iter().map(|user| user.pid));
        self.end(|door| pids.contains(&door.pid) && door.way == ended);
        self.expected_events.push((user.pid, event));
        Some(event.to_owned())
    }

    async fn make_link(&mut self, index: usize) -> Option<String> {
        let user = Some(self.users[index].clone()).filter(|user| user.is_active && user.is_admin())?;
        let session = self.sign_in(&user).await?;
        let (api, _) = crate::setup_links::link_by(&session.api, &self.companies[user.company], &["SCIM"]).await;
        self.doors.push(Door { api, pid: user.pid, way: Way::SetupLink, has_ended: false });
        Some("made a set-up link".into())
    }
}
