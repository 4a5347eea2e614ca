//! The items that a change writes: its users and logins, and every pointer to them.

use super::effects::{Effect, Effects, LoginChange, Touched};
use crate::aws::store::{Found, Item, Transaction};
use crate::item_kinds::OwnerIds;
use crate::records::domains::DomainLogin;
use crate::records::group::Leaving;
use crate::records::{
    Login, PasskeyOwner, Role, RoleHolder, ScimRecord, SearchTerm, User, counted_list, global_admins, group,
};
use crate::{Context, Error, Result};

pub(super) async fn add(cx: &Context, effects: &Effects<'_>, writes: &mut Transaction) -> Result<()> {
    let Effects { subject, found, .. } = effects;
    keep_a_global_admin(cx, subject, writes).await?;
    move_user_pointers(subject, writes);
    move_link_pointer(found, subject, writes)?;
    leave_directory(cx, found, subject, writes).await?;
    move_login_pointers(&effects.logins, writes);
    for LoginChange { before, after } in &effects.logins {
        if let Some(login) = after {
            writes.save(before.as_ref(), login);
        } else if let Some(seen) = before {
            writes.delete(seen).erase(&OwnerIds::of_login(seen.email.as_str()));
        }
    }
    if subject.has(&Effect::Succeeded) {
        writes.erase(&OwnerIds::of_user(subject.user().pid));
    }
    for touched in effects.everyone() {
        if let Some(user) = touched.after() {
            if touched.before.as_deref() != Some(user) {
                writes.save(touched.before.as_ref(), user);
            }
        } else if let Some(seen) = &touched.before {
            writes.delete(seen).erase(&OwnerIds::of_user(seen.pid));
        }
    }
    Ok(())
}

async fn keep_a_global_admin(cx: &Context, subject: &Touched, writes: &mut Transaction) -> Result<()> {
    let is_one = |user: &User| user.is_active && user.roles.contains(&Role::GlobalAdmin);
    let id = subject.user().pid.to_string();
    match (subject.before.as_deref().is_some_and(is_one), subject.after().is_some_and(is_one)) {
        (false, true) => global_admins::add(&id, writes),
        (true, false) => global_admins::remove(cx, &id, writes).await?,
        _ => {}
    }
    Ok(())
}

fn move_user_pointers(subject: &Touched, writes: &mut Transaction) {
    let (old, new, pid) = (subject.before.as_deref(), subject.after(), subject.user().pid);
    SearchTerm::stage(old, new, writes);
    move_pointer(old.and_then(User::external_pointer), new.and_then(User::external_pointer), writes);
    let [old_roles, new_roles] = [old, new].map(|user| user.map_or(&[][..], |user| &user.app_roles));
    RoleHolder::stage(&RoleHolder::user(pid), old_roles, new_roles, writes);
    if old.map(|user| user.tenant) != new.map(|user| user.tenant) {
        for (user, is_listed) in old.map(|user| (user, false)).into_iter().chain(new.map(|user| (user, true))) {
            counted_list::set_listed(User::LIST, user.tenant.org_id, pid, is_listed, writes);
        }
    }
}

/// Users of one address can share a subject. Its pointer names the first of them, and the others hold only a copy.
fn move_link_pointer(found: &Found, subject: &Touched, writes: &mut Transaction) -> Result<()> {
    let [old, new] =
        [subject.before.as_deref(), subject.after()].map(|user| user.and_then(|user| user.sso_link.as_ref()));
    if old == new {
        return Ok(());
    }
    if let Some(old) = old
        && let Some(pointer) = found.get(&old.key())?.filter(|pointer| pointer.pid == old.pid)
    {
        writes.delete(&pointer);
    }
    if let Some(new) = new {
        match found.get(&new.key())? {
            None => writes.create(new),
            Some(_) if subject.before.is_none() => return Err(Error::raced()),
            Some(siblings) => writes.rely_on(&siblings),
        };
    }
    Ok(())
}

fn move_pointer<T: Item + PartialEq>(old: Option<T>, new: Option<T>, writes: &mut Transaction) {
    if old == new {
        return;
    }
    if let Some(old) = old {
        writes.remove(&old.key());
    }
    if let Some(new) = new {
        writes.create(&new);
    }
}

/// What a company's directory said of someone, and the groups that it put them in, stay with that company.
async fn leave_directory(cx: &Context, found: &Found, subject: &Touched, writes: &mut Transaction) -> Result<()> {
    let Some(before) = &subject.before else { return Ok(()) };
    if subject.has(&Effect::Deleted) || subject.has(&Effect::Moved) {
        ScimRecord::stage_removal(before.pid, found.get(&ScimRecord::key_of(before.pid))?.as_ref(), writes);
    }
    if subject.after().is_none_or(|user| user.groups.is_empty()) {
        let news = if subject.has(&Effect::Deleted) { Leaving::Unannounced } else { Leaving::Announced };
        group::leave_all(cx, before, news, writes).await?;
    }
    Ok(())
}

/// Removals come first, so that a passkey which moves with its login ends up pointing to the new address.
fn move_login_pointers(changes: &[LoginChange], writes: &mut Transaction) {
    let by_domain = |login: &Login| DomainLogin { email: login.email.clone(), tmc_id: login.tmc_id };
    let by_passkey = |login: Option<&Login>| {
        let owners = |login: &Login| {
            Vec::from_iter(login.factors.passkeys().map(|key| PasskeyOwner::new(&key.id, login.email.clone())))
        };
        login.map(owners).unwrap_or_default()
    };
    let old = Vec::from_iter(changes.iter().flat_map(|change| by_passkey(change.before.as_deref())));
    let new = Vec::from_iter(changes.iter().flat_map(|change| by_passkey(change.after.as_ref())));
    for gone in old.iter().filter(|owner| !new.contains(owner)) {
        writes.remove(&gone.key());
    }
    for added in new.iter().filter(|owner| !old.contains(owner)) {
        writes.put(added);
    }
    for change in changes {
        if let (None, Some(login)) = (&change.before, &change.after) {
            writes.put(&by_domain(login));
        } else if let (Some(login), None) = (&change.before, &change.after) {
            writes.remove(&by_domain(login).key());
        }
    }
}
