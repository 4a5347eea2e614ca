//! Administering users.

use uuid::Uuid;

use super::address_probes;
use crate::aws::store::{Stored, retry};
use crate::people::{Asker, Change, Staged, Wish};
use crate::records::{
    Action, AuditEvent, Caller, Company, PasswordHash, User, authorize, authorize_on, precondition, reach,
};
use crate::{Context, Error, Result};

pub use super::user_actions::{clear_password, invite, reset_factors, sessions, sign_out, unlink, unlock};
pub use super::user_fields::UserFields;
pub use super::user_lists::{UserFilter, list};
pub use super::user_view::UserView;

pub(super) async fn load(cx: &Context, caller: &Caller, action: Action, pid: Uuid) -> Result<Stored<User>> {
    authorize_on(caller, action, "user", cx.store.get(&User::key_of(pid)).await?, |user| user.tenant)
}

pub(super) async fn load_to_change(cx: &Context, caller: &Caller, action: Action, pid: Uuid) -> Result<Stored<User>> {
    let user = load(cx, caller, action, pid).await?;
    caller.require_rank(&user.all_roles(cx).await?)?;
    precondition::check(caller, Some(&user.as_tagged()))?;
    Ok(user)
}

pub async fn get(cx: &Context, caller: &Caller, pid: Uuid) -> Result<UserView> {
    UserView::of(cx, load(cx, caller, Action::ReadDirectory, pid).await?.item).await
}

pub async fn create(cx: &Context, caller: &Caller, fields: &UserFields) -> Result<UserView> {
    authorize(caller, Action::ChangeUser, caller.tenant)?;
    let org_id = fields.org_id.ok_or_else(|| Error::invalid("orgId", "is required"))?;
    retry(|| async {
        let company = reach::company(cx, caller, Action::ChangeUser, org_id).await?;
        let change = creation(cx, caller, &company, fields, true)?;
        UserView::after_commit(cx, address_probes::stage(cx, caller, &company, change).await?).await
    })
    .await
}

/// `allows_leavers` is the default for the field of that name.
pub(super) fn creation<'a>(
    cx: &Context,
    caller: &'a Caller,
    company: &Company,
    fields: &UserFields,
    allows_leavers: bool,
) -> Result<Change<'a>> {
    if fields.keep_credentials == Some(true) {
        return Err(Error::invalid("keepCredentials", "is only for changing a user's address"));
    }
    let user = fields.applied_to(User::new(company.tenant(), fields.required_email()?, cx.now()), company)?;
    let password = fields.password_hash.as_ref().map(PasswordHash::import).transpose()?;
    let allows_leavers = leavers_allowed(caller, fields.allow_leavers)?.unwrap_or(allows_leavers);
    Ok(Change { password, allows_leavers, ..Change::to(Asker::Admin(caller), None, user) })
}

pub(super) fn leavers_allowed(caller: &Caller, sent: Option<bool>) -> Result<Option<bool>> {
    if sent == Some(true) {
        authorize(caller, Action::AllowLeavers, caller.tenant)?;
    }
    Ok(sent)
}

pub async fn update(cx: &Context, caller: &Caller, pid: Uuid, fields: &UserFields) -> Result<UserView> {
    retry(|| async {
        let before = load_to_change(cx, caller, Action::ChangeUser, pid).await?;
        if fields.password_hash.is_some() {
            return Err(Error::invalid(
                "passwordHash",
                "is only for a new login: its owner resets an existing password",
            ));
        }
        let company =
            reach::company(cx, caller, Action::ChangeUser, fields.org_id.unwrap_or(before.tenant.org_id)).await?;
        UserView::after_commit(cx, stage_edit(cx, caller, &before, &company, fields, true).await?).await
    })
    .await
}

/// `company` is the one that the user is to be in.
pub(super) async fn stage_edit(
    cx: &Context,
    caller: &Caller,
    before: &Stored<User>,
    company: &Company,
    fields: &UserFields,
    allows_leavers: bool,
) -> Result<Staged> {
    let change = Change {
        keeps_credentials: fields.keep_credentials == Some(true),
        allows_leavers: leavers_allowed(caller, fields.allow_leavers)?.unwrap_or(allows_leavers),
        ..Change::to(Asker::Admin(caller), Some(before), fields.applied_to(before.item.clone(), company)?)
    };
    address_probes::stage(cx, caller, company, change).await
}

/// Removes the user's personal data and frees the address. Sessions name no one, and expire by themselves.
pub async fn delete(cx: &Context, caller: &Caller, pid: Uuid) -> Result<()> {
    act_on(cx, caller, Action::ChangeUser, pid, Wish::Delete).await
}

/// `action` is what it takes to learn that the user exists.
pub(super) async fn act_on(cx: &Context, caller: &Caller, action: Action, pid: Uuid, wish: Wish) -> Result<()> {
    retry(|| async {
        let before = load_to_change(cx, caller, action, pid).await?;
        Change::of(Asker::Admin(caller), &before, wish.clone()).stage(cx).await?.commit(cx).await
    })
    .await
}

pub(super) fn event(cx: &Context, caller: &Caller, user: &User, action: &str) -> AuditEvent {
    AuditEvent::change(cx, caller, user.tenant, action, user.pid).about(user.pid)
}
