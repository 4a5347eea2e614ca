//! What an admin can do to a user's sign-in, beside changing the user.

use uuid::Uuid;

use super::users::{event, load, load_to_act_on};
use crate::aws::store::{Transaction, retry};
use crate::email::Email;
use crate::factors::WrongCodes;
use crate::limit::{self, Tally};
use crate::mail::{self, FactorChange, Mail};
use crate::password::WrongPasswords;
use crate::records::membership::{self, AddressAuthority};
use crate::records::{Action, Caller, Company, Login, Page, PageRequest, User, authorize, precondition};
use crate::session::Account;
use crate::session::own::{self, SessionView};
use crate::{Context, Error, Result};

pub async fn sign_out(cx: &Context, caller: &Caller, pid: Uuid) -> Result<()> {
    act_on(cx, caller, pid, "user.sign-out", User::end_sessions).await
}

/// Lets the next SSO sign-in with the user's address link a new subject, and ends the sessions that began at an IdP.
pub async fn unlink(cx: &Context, caller: &Caller, pid: Uuid) -> Result<()> {
    authorize(caller, Action::ChangeAccess, caller.tenant)?;
    act_on(cx, caller, pid, "user.unlink", |user| {
        user.drop_sso_link();
        user.unlink_count += 1;
    })
    .await?;
    crate::session::end_unlinked(cx, pid).await
}

async fn act_on(cx: &Context, caller: &Caller, pid: Uuid, action: &str, act: impl Fn(&mut User)) -> Result<()> {
    retry(|| async {
        let before = load_to_act_on(cx, caller, pid).await?;
        let mut user = before.item.clone();
        act(&mut user);
        let mut writes = Transaction::new();
        membership::stage(cx, Some(&before), Some(&user), AddressAuthority::default(), &mut writes).await?;
        event(cx, caller, &user, action).add_to(cx, &mut writes);
        cx.store.commit(&writes).await
    })
    .await
}

/// Mails the way to the sign-in page. Unlike a notice, a mail that cannot be sent is the admin's to hear of.
pub async fn invite(cx: &Context, caller: &Caller, pid: Uuid) -> Result<()> {
    let user = load(cx, caller, Action::InviteUser, pid).await?;
    caller.require_rank(&user.all_roles(cx).await?)?;
    let account = Account::read(&cx.store.read(Account::keys(pid, user.tenant)).await?, pid, user.tenant)?;
    let company = account
        .ok_or_else(|| {
            Error::conflict(format!(
                "{} is deactivated, so they could not sign in.",
                if user.is_active { "Their company" } else { "The user" }
            ))
        })?
        .company;
    Mail::invitation(cx, &company, &user.email).send_within_budget(cx, &user.email, ("invitations", 3)).await?;
    let mut writes = Transaction::new();
    event(cx, caller, &user, "user.invite").add_to(cx, &mut writes);
    cx.store.commit(&writes).await
}

/// Clears every limit on the user's address.
pub async fn unlock(cx: &Context, caller: &Caller, pid: Uuid) -> Result<()> {
    let user = load_to_act_on(cx, caller, pid).await?;
    // The limits guard every user of the address, and the others may be beyond a company's admin.
    if cx.store.get(&Login::key_of(&user.email)).await?.is_some_and(|login| login.members.len() > 1) {
        authorize(caller, Action::UnlockSharedAddress, user.tenant)?;
    }
    let mut writes = Transaction::new();
    Tally::clear(cx, &limit::of_address(&user.email), &mut writes).await?;
    event(cx, caller, &user, "user.unlock")
        .add_to(cx, writes.remove(&WrongPasswords::key_of(&user.email)).remove(&WrongCodes::key_of(&user.email)));
    cx.store.commit(&writes).await
}

/// Removes a password that may have leaked, and ends the sessions of every user of its login. Only a reset sets another.
pub async fn clear_password(cx: &Context, caller: &Caller, pid: Uuid) -> Result<()> {
    let actions = [Action::ClearPassword, Action::ClearSharedPassword];
    let clear = |login: &mut Login, _: &mut Transaction| {
        login.password = None;
        Ok(())
    };
    change_login(cx, caller, pid, actions, "user.clear-password", clear).await.map(drop)
}

/// For someone who has lost their device and their recovery codes. It ends the sessions of every user of the login.
pub async fn reset_factors(cx: &Context, caller: &Caller, pid: Uuid) -> Result<()> {
    let reset = |login: &mut Login, writes: &mut Transaction| {
        if caller.user.as_ref().is_some_and(|own| own.email == login.email) {
            caller.require_fresh_proof(cx.now(), login.factors.any())?;
        }
        login.factors.remove(|_| true, writes.remove(&WrongCodes::key_of(&login.email)));
        Ok(())
    };
    let actions = [Action::ResetFactors, Action::ResetSharedFactors];
    let (company, email) = change_login(cx, caller, pid, actions, "user.reset-factors", reset).await?;
    if let Some(company) = company {
        mail::tell_of_factors(cx, &company, FactorChange::Reset, &email).await;
    }
    Ok(())
}

/// The second action is what a shared address takes. Gives the user's company if the login had factors, and the address.
async fn change_login(
    cx: &Context,
    caller: &Caller,
    pid: Uuid,
    [action, action_if_shared]: [Action; 2],
    name: &str,
    change: impl Fn(&mut Login, &mut Transaction) -> Result<()>,
) -> Result<(Option<Company>, Email)> {
    retry(|| async {
        let named = load(cx, caller, action, pid).await?;
        precondition::check(caller, Some(&named.as_tagged()))?;
        let found =
            cx.store.read([Login::key_of(&named.email).any(), Company::key_of(named.tenant.org_id).any()]).await?;
        let seen = found.get(&Login::key_of(&named.email))?.filter(|login| login.users().any(|(own, _)| own == pid));
        let seen = seen.ok_or_else(Error::raced)?;
        if seen.members.len() > 1 {
            authorize(caller, action_if_shared, named.tenant)?;
        }
        let (mut login, mut writes) = (seen.item.clone(), Transaction::new());
        for before in cx.store.get_all(&Vec::from_iter(login.users().map(|(pid, _)| User::key_of(pid)))).await? {
            caller.require_rank(&before.all_roles(cx).await?)?;
            let user = membership::sign_out(cx, &before, &mut writes);
            event(cx, caller, &user, name).add_to(cx, &mut writes);
        }
        change(&mut login, &mut writes)?;
        cx.store.commit(writes.replace(&seen, &login)).await?;
        Ok((Company::of(&found, named.tenant)?.filter(|_| seen.factors.any()).map(|company| company.item), login.email))
    })
    .await
}

pub async fn sessions(cx: &Context, caller: &Caller, pid: Uuid, page: &PageRequest) -> Result<Page<SessionView>> {
    caller.require_rank(&load(cx, caller, Action::ReadSessions, pid).await?.all_roles(cx).await?)?;
    own::list_of(cx, caller, pid, page).await
}
