//! What a change does to logins, and so to the password and the factors of everyone who shares one.

use super::effects::{Effect, Effects, LoginChange, Touched};
use super::{Asker, Change, Wish};
use crate::aws::store::Stored;
use crate::records::{Account, Company, Login, User, WrongCodes};
use crate::{Context, Error, Result};

const MAX_USERS_PER_LOGIN: usize = 20;

pub(super) async fn add(cx: &Context, change: &Change<'_>, effects: &mut Effects<'_>) -> Result<()> {
    let is_leaving = effects.subject.has(&Effect::Deleted) || effects.subject.has(&Effect::Readdressed);
    if let Some(before) = change.before {
        let seen = effects.found.get(&Login::key_of(&before.email))?;
        let seen = seen.filter(|login| login.users().any(|(pid, _)| pid == before.pid)).ok_or_else(Error::raced)?;
        let (login, is_shared) = (seen.item.clone(), seen.members.len() > 1);
        match change.wish {
            Wish::ClearPassword => {
                effects.touch_all(cx, &seen, &[Effect::PasswordCleared { is_shared }]).await?;
                effects.rewrite(seen, Login { password: None, ..login });
            }
            Wish::ResetFactors => {
                effects.touch_all(cx, &seen, &[Effect::FactorsCleared { is_shared }]).await?;
                effects.conditions.remove(&WrongCodes::key_of(&login.email));
                effects.rewrite(seen, Login { factors: login.factors.cleared(), ..login });
            }
            Wish::SignOutLogin => effects.touch_all(cx, &seen, &[Effect::SignedOut]).await?,
            _ if is_leaving => leave(seen, effects),
            _ => {}
        }
    }
    if !effects.subject.arrives() {
        return Ok(());
    }
    match effects.found.get(&Login::key_of(&effects.subject.user().email))? {
        Some(seen) => join(cx, change, seen, effects).await,
        None => {
            let login = new_login(cx, change, effects.subject.user());
            effects.logins.push(LoginChange { before: None, after: Some(login) });
            Ok(())
        }
    }
}

fn leave(seen: Stored<Login>, effects: &mut Effects) {
    let mut login = seen.item.clone();
    login.members.retain(|member| member.pid != effects.subject.user().pid);
    if effects.subject.has(&Effect::Readdressed) {
        losses(&seen, false).into_iter().for_each(|effect| effects.subject.add(effect));
    }
    effects.logins.push(LoginChange { before: Some(seen), after: (!login.members.is_empty()).then_some(login) });
}

fn new_login(cx: &Context, change: &Change, user: &User) -> Login {
    Login {
        email: user.email.clone(),
        tmc_id: user.tenant.tmc_id,
        members: vec![user.as_login_member()],
        password: change.password.clone(),
        proved_at: matches!(change.asker, Asker::Themselves).then(|| cx.clock.now_micros()),
        is_made_by_company: !change.asker.speaks_for_tmc(user.tenant),
        factors: Default::default(),
    }
}

/// For a second user of an address, and for one who takes their address to another company.
async fn join(cx: &Context, change: &Change<'_>, seen: Stored<Login>, effects: &mut Effects<'_>) -> Result<()> {
    let (user, mut login) = (effects.subject.user().clone(), seen.item.clone());
    login.members.retain(|member| member.pid != user.pid);
    let is_newcomer = login.members.len() == seen.members.len();
    if login.tmc_id != user.tenant.tmc_id || login.members.iter().any(|member| member.org_id == user.tenant.org_id) {
        return Err(taken());
    }
    if is_newcomer {
        require_may_share(change, &login, effects)?;
    }
    // Whoever imported the password would otherwise get into the second user, or follow this one out of their company.
    if login.proved_at.is_none() {
        let mut lost = losses(&login, !login.members.is_empty());
        if is_newcomer || login.is_made_by_company {
            login.password = None;
        } else {
            lost.retain(|effect| !matches!(effect, Effect::PasswordCleared { .. }));
        }
        login.factors = login.factors.cleared();
        effects.touch_all(cx, &seen, &lost).await?;
    }
    login.members.push(user.as_login_member());
    effects.rewrite(seen, login);
    Ok(())
}

fn require_may_share(change: &Change, login: &Login, Effects { subject, found, .. }: &Effects) -> Result<()> {
    let tenant = subject.user().tenant;
    let tmc = Company::of(found, tenant.tmc())?.ok_or_else(Error::raced)?;
    if !(tmc.allow_shared_emails && change.asker.speaks_for_tmc(tenant)) {
        return Err(taken());
    }
    if change.password.is_some() {
        return Err(Error::conflict("This address has a login, and nobody but its owner sets its password."));
    }
    if login.members.len() >= MAX_USERS_PER_LOGIN {
        return Err(Error::conflict(format!("An address has at most {MAX_USERS_PER_LOGIN} users.")));
    }
    Ok(())
}

fn taken() -> Error {
    Error::conflict("This address already has a user.").with_parameter("field", "email")
}

/// Of someone who is parted from all of the login's credentials.
fn losses(login: &Login, is_shared: bool) -> Vec<Effect> {
    let password = login.password.is_some().then_some(Effect::PasswordCleared { is_shared });
    password.into_iter().chain(login.factors.any().then_some(Effect::FactorsCleared { is_shared })).collect()
}

impl Effects<'_> {
    pub(super) fn rewrite(&mut self, seen: Stored<Login>, login: Login) {
        self.logins.push(LoginChange { before: Some(seen), after: Some(login) });
    }

    /// Adds `effects` for every user of the login.
    pub(super) async fn touch_all(&mut self, cx: &Context, login: &Login, effects: &[Effect]) -> Result<()> {
        let users = Vec::from_iter(login.users().filter(|_| !effects.is_empty()));
        let others = Vec::from_iter(users.iter().copied().filter(|(pid, _)| *pid != self.subject.user().pid));
        cx.store.read_more(&mut self.found, Account::keys_of_all(&others)).await?;
        for &(pid, tenant) in &others {
            let both = self.found.get(&User::key_of(pid))?.zip(Company::of(&self.found, tenant)?);
            let (user, company) = both.ok_or_else(Error::raced)?;
            self.others.push(Touched::new(Some(user.clone()), user.item, company.item));
        }
        let subject = (others.len() < users.len()).then_some(&mut self.subject);
        for touched in self.others.iter_mut().chain(subject) {
            effects.iter().for_each(|effect| touched.add(effect.clone()));
        }
        Ok(())
    }
}
