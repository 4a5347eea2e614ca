//! What a change does to logins, and so to the password and the factors of everyone who shares one.

use super::effects::{Effect, Effects, LoginChange, Touched};
use super::{Asker, Change, Wish, readdressing};
use crate::aws::store::Stored;
use crate::item_kinds::OwnerIds;
use crate::records::{Account, Company, Login, Readdressed, User, WrongCodes};
use crate::{Context, Error, Result};

const MAX_USERS_PER_LOGIN: usize = 20;

pub(super) async fn add(cx: &Context, change: &Change<'_>, effects: &mut Effects<'_>) -> Result<()> {
    if let Some(before) = change.before {
        let seen = effects.found.get(&Login::key_of(&before.email))?;
        let seen = seen.filter(|login| login.users().any(|(pid, _)| pid == before.pid)).ok_or_else(Error::raced)?;
        if let Some(moved) = readdressing::moved(cx, change, &seen, effects)? {
            if moved.password.is_some() || moved.factors.any() {
                effects.subject.add(Effect::CredentialsKept { has_factors: moved.factors.any() });
            }
            effects.logins.push(LoginChange { before: Some(seen), after: None });
            effects.logins.push(LoginChange { before: None, after: Some(moved) });
            return Ok(());
        }
        change_present(cx, &change.wish, seen, effects).await?;
    }
    if !effects.subject.arrives() {
        return Ok(());
    }
    match effects.found.get(&Login::key_of(&effects.subject.user().email))? {
        Some(seen) => join(cx, change, seen, effects).await,
        None => {
            let login = new_login(cx, change, &effects.subject);
            effects.logins.push(LoginChange { before: None, after: Some(login) });
            Ok(())
        }
    }
}

/// For the login that the user has before the change.
async fn change_present(cx: &Context, wish: &Wish, seen: Stored<Login>, effects: &mut Effects<'_>) -> Result<()> {
    let (login, is_shared) = (seen.item.clone(), seen.members.len() > 1);
    let subject = &effects.subject;
    match wish {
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
        _ if subject.has(&Effect::Deleted) || subject.has(&Effect::Readdressed) => leave(seen, effects),
        _ if subject.has(&Effect::Succeeded) => hand_over(cx, seen, effects).await?,
        _ => {}
    }
    Ok(())
}

fn leave(seen: Stored<Login>, effects: &mut Effects) {
    let mut login = seen.item.clone();
    login.members.retain(|member| member.pid != effects.subject.user().pid);
    if effects.subject.has(&Effect::Readdressed) {
        losses(&seen, false).into_iter().for_each(|effect| effects.subject.add(effect));
    }
    effects.logins.push(LoginChange { before: Some(seen), after: (!login.members.is_empty()).then_some(login) });
}

/// To a successor, who keeps the address and nothing else.
async fn hand_over(cx: &Context, seen: Stored<Login>, effects: &mut Effects<'_>) -> Result<()> {
    if seen.members.len() > 1 {
        return Err(Error::conflict(
            "This would give an inactive user to another person, but its address still signs in a user of another \
             company. Send another address, or ask the TMC's admin to change that user's.",
        ));
    }
    effects.touch_all(cx, &seen, &losses(&seen, false)).await?;
    effects.conditions.erase(&OwnerIds::of_login(seen.email.as_str()));
    let (factors, since) = (seen.factors.cleared(), Some(cx.clock.now_micros()));
    let blank = Login { password: None, proved_at: None, factors, since, readdressed: None, ..seen.item.clone() };
    effects.rewrite(seen, blank);
    Ok(())
}

fn new_login(cx: &Context, change: &Change, subject: &Touched) -> Login {
    let (user, is_own) = (subject.user(), matches!(change.asker, Asker::Themselves));
    Login {
        email: user.email.clone(),
        tmc_id: user.tenant.tmc_id,
        members: vec![user.as_login_member()],
        password: change.password.clone(),
        proved_at: is_own.then(|| cx.clock.now_micros()),
        is_made_by_company: !change.asker.speaks_for_tmc(user.tenant),
        is_self_made: change.asker.caller().is_none(),
        factors: Default::default(),
        since: (!is_own).then(|| cx.clock.now_micros()),
        readdressed: subject.has(&Effect::Readdressed).then(|| Readdressed { at: cx.now(), has_new_credential: false }),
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
    if login.proved_at.is_none() && (is_newcomer || login.is_made_by_company && !login.is_self_made) {
        effects.touch_all(cx, &seen, &losses(&login, !login.members.is_empty())).await?;
        (login.password, login.factors) = (None, login.factors.cleared());
    }
    if effects.subject.has(&Effect::Readdressed) {
        login.readdressed = Some(Readdressed { at: cx.now(), has_new_credential: true });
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
