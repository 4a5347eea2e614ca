//! Whole lives, in any order: a directory, admins, imports and an IdP change the same few people.
//!
//! Company 0 has a domain, a directory and a connection, which it may share with company 1. All addresses are in that
//! domain, and there are so few that they keep changing hands.

mod checks;
mod steps;

use std::collections::{BTreeMap, BTreeSet};

use crate::harness::*;

const ADDRESSES: usize = 4;

#[derive(Clone)]
struct User {
    pid: String,
    company: usize,
    email: String,
    /// Who they really are. It is their subject at the IdP.
    human: String,
    external_id: Option<String>,
    is_active: bool,
    is_leaver: bool,
    has_own_role: bool,
    is_in_group: bool,
    /// Whether they have signed in by SSO under this address, or one that their link followed.
    is_linked: bool,
    /// Their earlier addresses, which the directory's record or their link may still hold.
    earlier: Vec<String>,
    /// The `userName` that they keep in the directory after an admin has changed their address.
    kept_user_name: Option<String>,
}

#[derive(Clone, Default)]
struct Login {
    password: Option<String>,
    passkey: Option<Passkey>,
    is_proved: bool,
    is_made_by_company: bool,
    was_readdressed: bool,
    has_credential_since: bool,
}

#[derive(Clone, Copy, Debug, PartialEq)]
enum Way {
    Password,
    Passkey,
    Sso,
    SetupLink,
}

/// A session or a set-up link.
struct Door {
    api: Api,
    pid: String,
    way: Way,
    has_ended: bool,
}

struct World {
    random: fastrand::Rng,
    companies: [Stack; 2],
    directory: Directory,
    idp: OidcIdp,
    app: String,
    group: String,
    is_sso_on: bool,
    is_shared: bool,
    users: Vec<User>,
    logins: BTreeMap<String, Login>,
    doors: Vec<Door>,
    /// Passwords and passkeys that must open nothing again, with the address that they had.
    dead_logins: Vec<(String, Login)>,
    /// Leavers who were deleted or succeeded: their address, and their subject if it was linked.
    gone: Vec<(String, Option<String>)>,
    /// Who has left the first company, even if they live on as a user of the second.
    deleted_leavers: BTreeSet<String>,
    /// Addresses under which SSO must make nobody.
    barred: BTreeSet<String>,
    /// What the last step must have left: a user's pid and the event's action or type.
    expected_events: Vec<(String, &'static str)>,
    erased: Option<String>,
    history: Vec<String>,
}

impl User {
    fn is_admin(&self) -> bool {
        self.has_own_role || self.is_in_group
    }
}

impl World {
    async fn new(stack: Stack, seed: u64) -> Self {
        stack.set(&stack.tmc, json!({"allowSharedEmails": true})).await;
        let (directory, idp) = (stack.directory().await, stack.oidc_idp().await);
        let sister = stack.with_new_organisation().await;
        stack.admin.patch(&idp.path, json!({"isActive": false, "companyIds": [sister.org]})).await.expect(200);
        let group = directory.add_group("Admins", &[]).await;
        stack.give_group(&group, json!({"roles": ["COMPANY_ADMIN"]})).await.expect(200);
        Self {
            random: fastrand::Rng::with_seed(seed),
            app: stack.visitor().await.app,
            companies: [stack, sister],
            directory,
            idp,
            group,
            is_sso_on: false,
            is_shared: true,
            users: Vec::new(),
            logins: BTreeMap::new(),
            doors: Vec::new(),
            dead_logins: Vec::new(),
            gone: Vec::new(),
            deleted_leavers: BTreeSet::new(),
            barred: BTreeSet::new(),
            expected_events: Vec::new(),
            erased: None,
            history: Vec::new(),
        }
    }

    fn stack(&self) -> &Stack {
        &self.companies[0]
    }

    /// From a source address of its own, so that no limit is met.
    fn person(&self, email: &str) -> Person {
        Person { stack: self.stack().clone(), email: email.to_owned(), pid: String::new() }.elsewhere()
    }

    fn users_of(&self, email: &str) -> Vec<User> {
        self.users.iter().filter(|user| user.email == email).cloned().collect()
    }

    fn is_user_name_kept(&self, email: &str) -> bool {
        self.users.iter().any(|user| user.kept_user_name.as_deref() == Some(email))
    }

    fn is_governed(&self, user: &User) -> bool {
        self.is_sso_on && (user.company == 0 || self.is_shared)
    }

    fn end(&mut self, is_hit: impl Fn(&Door) -> bool) {
        self.doors.iter_mut().filter(|door| is_hit(door)).for_each(|door| door.has_ended = true);
    }

    fn end_sessions(&mut self, pid: &str) {
        self.end(|door| door.pid == pid && door.way != Way::SetupLink);
    }

    fn end_everything(&mut self, pid: &str) {
        self.end(|door| door.pid == pid);
    }

    fn clear_login(&mut self, email: &str) {
        let login = self.logins.get_mut(email).unwrap();
        let dead = Login { password: login.password.take(), passkey: login.passkey.take(), ..Login::default() };
        if dead.password.is_some() || dead.passkey.is_some() {
            self.dead_logins.push((email.to_owned(), dead));
            self.users_of(email).iter().for_each(|user| self.end_sessions(&user.pid));
        }
    }

    /// For an address that a user has just lost.
    fn drop_login_if_unused(&mut self, email: &str) {
        if self.users_of(email).is_empty() {
            self.clear_login(email);
            self.logins.remove(email);
            self.erased = Some(email.to_owned());
        }
    }
}

impl Drop for World {
    fn drop(&mut self) {
        if std::thread::panicking() {
            eprintln!("The history:\n{}", self.history.join("\n"));
        }
    }
}

#[tokio::test]
async fn whole_lives_agree_with_the_model() {
    let setting = |name, default: u64| std::env::var(name).map_or(default, |text| text.parse().unwrap());
    // A person may be mailed only so many codes in a day, so a long run is many short histories.
    for round in 0..setting("AIRSIDE_MODEL_STEPS", 100).div_ceil(100) {
        let mut world = World::new(Stack::own(&[]).await, setting("AIRSIDE_MODEL_SEED", 1) * 1000 + round).await;
        while world.history.len() < 100 {
            if let Some(step) = world.step().await {
                world.history.push(step);
                world.check().await;
            }
        }
        assert!(world.doors.iter().filter(|door| door.has_ended).count() > 10, "the history was too barren");
        world.stack().assert_nothing_is_orphaned().await;
    }
}
