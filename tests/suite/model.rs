//! Seeded random histories, against a small model of who must and must not get in.
//!
//! `AIRSIDE_MODEL_STEPS` makes a history longer, and `AIRSIDE_MODEL_SEED` makes another.

mod factors;
mod lives;
mod settings;

use crate::harness::*;

struct Account {
    person: Person,
    tenant: usize,
    /// `None` before sign-up, and after deletion or `clear-password`.
    password: Option<String>,
    is_active: bool,
    is_admin: bool,
    app: Option<AuthenticatorApp>,
}

#[derive(Clone, Copy, PartialEq)]
enum Origin {
    Password,
    /// By password too, in the tenant's app.
    App,
    Sso,
    Partner,
    ApiUser,
}

struct Session {
    origin: Origin,
    /// An account's index, or `None` for the tenant's API user.
    account: Option<usize>,
    tenant: usize,
    tokens: Reply,
    access_until: i64,
    until: i64,
    last_use: i64,
    /// The company's time-out at the last use.
    idle_timeout: Option<i64>,
    is_revoked: bool,
    opens_platform: bool,
    used_factor: bool,
}

struct Tenant {
    stack: Stack,
    partner: ApiUser,
    is_active: bool,
    app: String,
    idp: OidcIdp,
    is_sso_on: bool,
    admins_need_factor: bool,
    idle_timeout: Option<i64>,
    /// An organisation that is deleted and made again under any TMC, and an API user of this TMC that names it.
    roaming: (String, ApiUser),
}

struct World {
    random: fastrand::Rng,
    /// Seconds that the clock was moved by. Every move is far from any expiry, so real time does not matter.
    now: i64,
    tenants: Vec<Tenant>,
    accounts: Vec<Account>,
    sessions: Vec<Session>,
}

impl World {
    fn revoke(&mut self, is_hit: impl Fn(&Session) -> bool) {
        self.sessions.iter_mut().filter(|session| is_hit(session)).for_each(|session| session.is_revoked = true);
    }

    fn remember(&mut self, origin: Origin, account: Option<usize>, tenant: usize, tokens: Reply) {
        let life = if account.is_some() { HOUR } else { DAY };
        self.sessions.push(Session {
            origin,
            last_use: self.now,
            idle_timeout: self.tenants[tenant].idle_timeout,
            opens_platform: true,
            used_factor: account.is_some_and(|index| self.accounts[index].app.is_some()),
            account,
            tenant,
            tokens,
            access_until: self.now + life,
            until: self.now + 30 * DAY,
            is_revoked: false,
        });
    }

    async fn step(&mut self) {
        let index = self.random.usize(..self.accounts.len());
        let (person, tenant) = (self.accounts[index].person.elsewhere(), self.accounts[index].tenant);
        let admin = self.tenants[tenant].stack.admin.clone();
        let exists = !person.pid.is_empty();
        match self.random.u8(..33) {
            0..=2 => self.set_password(index, person).await,
            3..=5 | 27..=29 => self.sign_in(index, person).await,
            6..=8 => self.refresh().await,
            9 | 10 if exists => {
                let account = &mut self.accounts[index];
                let flag = if self.random.bool() { &mut account.is_admin } else { &mut account.is_active };
                *flag = !*flag;
                let roles = if account.is_admin { json!(["COMPANY_ADMIN"]) } else { json!([]) };
                admin.patch(&person.path(), json!({"roles": roles, "isActive": account.is_active})).await.expect(200);
                self.revoke(|session| session.account == Some(index));
            }
            11 if exists => {
                admin.delete(&person.path()).await.expect(204);
                self.accounts[index] = Account {
                    person: Person { pid: String::new(), ..person },
                    tenant,
                    password: None,
                    is_active: true,
                    is_admin: false,
                    app: None,
                };
                self.revoke(|session| session.account == Some(index));
            }
            12 => self.use_partner(tenant).await,
            13 if !self.tenants[tenant].is_active || self.random.bool() => {
                let Tenant { stack, is_active, .. } = &mut self.tenants[tenant];
                *is_active = !*is_active;
                stack.set(&stack.tmc, json!({"isActive": is_active})).await;
                self.revoke(|session| session.tenant == tenant);
            }
            14..=17 if exists => self.sign_in_another_way(index, person).await,
            18..=22 => self.change_a_setting(index).await,
            23..=26 if exists => self.change_factors(index, person).await,
            _ => {
                let seconds = [2 * HOUR + 1000, 2 * DAY + 1000, 11 * DAY + 1000][self.random.usize(..3)];
                self.tenants[0].stack.advance(seconds).await;
                self.now += seconds;
                for tenant in &mut self.tenants {
                    tenant.stack.renew_admin().await;
                }
            }
        }
        self.end_idle_sessions();
    }

    fn may_get_in(&self, index: usize) -> bool {
        self.accounts[index].is_active && self.tenants[self.accounts[index].tenant].is_active
    }

    fn may_use_password(&self, index: usize) -> bool {
        self.may_get_in(index) && !self.tenants[self.accounts[index].tenant].is_sso_on
    }

    async fn set_password(&mut self, index: usize, person: Person) {
        let (tenant, password) = (self.accounts[index].tenant, format!("passphrase {}", unique()));
        if !self.may_use_password(index) {
            let before = person.codes().await.len();
            person.register(&password).await.expect(202);
            return assert_eq!(person.codes().await.len(), before);
        }
        let (challenge, code) = person.challenge(&password).await;
        let first = person.stack.verify(&challenge, &code).await;
        let tokens = self.pass_second_step(index, &person.stack.anyone, first).await.expect(200);
        (self.accounts[index].password, self.accounts[index].person.pid) = (Some(password), tokens.text("pid"));
        self.revoke(|session| session.account == Some(index));
        self.remember(Origin::Password, Some(index), tenant, tokens);
    }

    async fn sign_in(&mut self, index: usize, person: Person) {
        let Account { tenant, password, .. } = &self.accounts[index];
        let tried = password.as_deref().filter(|_| self.random.u8(..5) > 0);
        let must_get_in = tried.is_some() && self.may_use_password(index);
        let (tenant, answer) = (*tenant, person.try_password(tried.unwrap_or(PASSWORD)).await);
        if must_get_in {
            let tokens = self.pass_second_step(index, &person.stack.anyone, answer).await.expect(200);
            self.remember(Origin::Password, Some(index), tenant, tokens);
        } else {
            answer.expect(401);
        }
    }

    async fn refresh(&mut self) {
        let recent = self.sessions.iter_mut().rev().filter(|session| session.account.is_some()).take(8);
        let Some(session) = self.random.choice(Vec::from_iter(recent)) else { return };
        let Tenant { stack, partner, app, is_sso_on, idle_timeout, is_active, .. } = &self.tenants[session.tenant];
        session.is_revoked |= *is_sso_on && matches!(session.origin, Origin::Password | Origin::App);
        session.is_revoked |= session.falls_short(&self.tenants, &self.accounts);
        let token = session.tokens.refresh_token();
        let (answer, refusal) = match session.origin {
            Origin::App | Origin::Sso => (stack.visitor_of(app).refresh(&session.tokens).await, 400),
            Origin::Partner => {
                let form = [("grant_type", "refresh_token"), ("refresh_token", &token)];
                (partner.form("/oauth2/token", &form).await, if *is_active { 400 } else { 401 })
            }
            _ => (stack.refresh(&token).await, 400),
        };
        if session.is_revoked || self.now >= session.until {
            answer.expect(refusal);
        } else {
            (session.tokens, session.access_until) = (answer.expect(200), self.now + HOUR);
            (session.last_use, session.idle_timeout) = (self.now, *idle_timeout);
        }
    }

    async fn use_partner(&mut self, tenant: usize) {
        if self.random.bool() {
            let Tenant { stack, partner, .. } = &mut self.tenants[tenant];
            let old = partner.clone();
            partner.secret =
                stack.admin.post("/v2/api-users/rotate", json!({"clientId": old.id})).await.text("clientSecret");
            ApiUser { api: old.api.elsewhere(), ..old }.day_token().await.expect(401);
            self.revoke(|session| {
                matches!(session.origin, Origin::ApiUser | Origin::Partner) && session.tenant == tenant
            });
        }
        let is_active = self.tenants[tenant].is_active;
        let answer = self.tenants[tenant].partner.day_token().await.expect(if is_active { 200 } else { 401 });
        if is_active {
            self.remember(Origin::ApiUser, None, tenant, answer);
        }
    }

    /// The latest sessions get in, with their present roles and their own tenant, exactly when the model says so.
    async fn check(&self) -> usize {
        let mut admitted = 0;
        for session in self.sessions.iter().rev().take(6) {
            let stack = &self.tenants[session.tenant].stack;
            let must_get_in = !session.is_revoked && session.opens_platform && self.now < session.access_until;
            let who =
                stack.whoami(&stack.anyone.holding(&session.tokens)).await.expect(if must_get_in { 200 } else { 401 });
            if must_get_in {
                assert_eq!(who["tmcId"], stack.tmc);
                assert_eq!(
                    who["roles"] != json!([]),
                    session.account.is_none_or(|index| self.accounts[index].is_admin)
                        && !session.falls_short(&self.tenants, &self.accounts)
                );
                admitted += 1;
            }
        }
        admitted
    }
}

#[tokio::test]
async fn the_stack_agrees_with_the_model() {
    let setting = |name, default| std::env::var(name).map_or(default, |text| text.parse().unwrap());
    let (first, steps) = (Stack::own(&[]).await, setting("AIRSIDE_MODEL_STEPS", 300));
    let random = fastrand::Rng::with_seed(setting("AIRSIDE_MODEL_SEED", 1));
    let mut world = World { random, now: 0, tenants: Vec::new(), accounts: Vec::new(), sessions: Vec::new() };
    for tenant in 0..2 {
        let stack = first.neighbour().await;
        stack.set(&stack.org, json!({"isSelfSignUpEnabled": true})).await;
        world.accounts.extend((0..2).map(|_| Account {
            person: stack.stranger(),
            tenant,
            password: None,
            is_active: true,
            is_admin: false,
            app: None,
        }));
        world.tenants.push(Tenant::new(stack).await);
    }

    let mut admitted = 0;
    for _ in 0..steps {
        world.step().await;
        admitted += world.check().await;
    }

    assert!(admitted as u64 > steps / 4, "the history was too barren to show anything");
    first.assert_nothing_is_orphaned().await;
}
