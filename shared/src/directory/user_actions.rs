//! What an admin can do to a user's sign-in, beside changing the user.

use uuid::Uuid;

use super::users::{act_on, event, load, load_to_change};
use crate::aws::store::Transaction;
use crate::limit::{self, Tally};
use crate::mail::Mail;
use crate::password::WrongPasswords;
use crate::people::Wish;
use crate::records::{Action, Caller, Login, Page, PageRequest, WrongCodes, authorize};
use crate::session::Account;
use crate::session::own::{self, SessionView};
use crate::{Context, Error, Result};

pub async fn sign_out(cx: &Context, caller: &Caller, pid: Uuid) -> Result<()> {
    act_on(cx, caller, Action::ChangeUser, pid, Wish::SignOut).await
}

/// Lets the next SSO sign-in with the user's address link a new subject, and ends the sessions that began at an IdP.
pub async fn unlink(cx: &Context, caller: &Caller, pid: Uuid) -> Result<()> {
    act_on(cx, caller, Action::ChangeAccess, pid, Wish::Unlink).await?;
    crate::session::end_unlinked(cx, pid).await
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
    let user = load_to_change(cx, caller, Action::ChangeUser, pid).await?;
    if !user.all_roles(cx).await?.is_empty() {
        authorize(caller, Action::ChangeRoleHolder, user.tenant)?;
    }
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
    act_on(cx, caller, Action::ClearPassword, pid, Wish::ClearPassword).await
}

/// For someone who has lost their device and their recovery codes. It ends the sessions of every user of the login.
pub async fn reset_factors(cx: &Context, caller: &Caller, pid: Uuid) -> Result<()> {
    act_on(cx, caller, Action::ResetFactors, pid, Wish::ResetFactors).await
}

pub async fn sessions(cx: &Context, caller: &Caller, pid: Uuid, page: &PageRequest) -> Result<Page<SessionView>> {
    caller.require_rank(&load(cx, caller, Action::ReadSessions, pid).await?.all_roles(cx).await?)?;
    own::list_of(cx, caller, pid, page).await
}
