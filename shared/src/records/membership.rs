//! The one way in which a user is added, changed or removed, with its login and every pointer.
//!
//! Admins, self sign-up and SSO all come through here, so the rules on who may have which address hold for all.

use super::addition_guard::{self, AdditionGuard};
use super::domains::{self, DomainClaim, DomainLogin};
use super::{
    AuditEvent, Caller, Company, ConfigRecord, EventType, LastSignIn, Leaver, Login, PasswordHash, Role, RoleHolder,
    ScimRecord, SearchTerm, User, counted_list, external_id, global_admins, group, notice,
};
use crate::aws::store::{Found, Item, Key, Stored, Transaction};
use crate::email::Email;
use crate::{Context, Error, Result};

const MAX_USERS_PER_LOGIN: usize = 20;

/// On whose authority an address is given to a user.
#[derive(Default)]
pub(crate) struct AddressAuthority {
    /// An admin or SCIM may bring back someone whom SCIM deleted. SSO and sign-up may not.
    pub by_admin: bool,
    /// A TMC's admin may share an address, or use one from another of the TMC's companies.
    pub by_tmc_admin: bool,
    /// The caller's own address, unless their sign-in is one that could remove its factors.
    pub keeps_factors: Option<Email>,
    /// For a login that does not exist yet.
    pub password: Option<PasswordHash>,
    pub proved_at: Option<i64>,
}

/// Adds to `writes` all that turns `before` into `after`. `None` stands for no user.
pub(crate) async fn stage(
    cx: &Context,
    before: Option<&Stored<User>>,
    after: Option<&User>,
    authority: AddressAuthority,
    writes: &mut Transaction,
) -> Result<()> {
    let old = before.map(|stored| &stored.item);
    let mut keys: Vec<_> = old.iter().chain(&after).map(|user| Login::key_of(&user.email).any()).collect();
    if let Some(user) = after {
        keys.extend(Company::keys_of(user.tenant).map(|key| key.any()));
        keys.push(DomainClaim::key_of(user.email.domain()).any());
        keys.extend(Leaver::keys_of(user).iter().map(Key::any));
        keys.extend(user.external_pointer().map(|pointer| pointer.key().any()));
        keys.extend(user.external_id.iter().map(|_| ConfigRecord::key_of(user.tenant.tmc_id).any()));
    }
    let leaving = before.filter(|old| after.is_none_or(|new| new.tenant != old.tenant));
    keys.extend(leaving.map(|old| ScimRecord::key_of(old.pid).any()));
    let joining = after.filter(|new| old.is_none_or(|old| (&old.email, old.tenant) != (&new.email, new.tenant)));
    let guards =
        joining.map(|new| [AdditionGuard::of_company(new.tenant.org_id), AdditionGuard::of_domain(new.email.domain())]);
    let found = addition_guard::read_guarded(cx, guards.as_ref().map_or(&[], |both| both), keys, writes).await?;

    if let Some(old) = old.filter(|old| after.is_none_or(|new| new.email != old.email)) {
        leave_login(&found, old, writes)?;
    }
    if let Some(new) = joining {
        require_domain_allows(cx, &found, new, &authority).await?;
        if authority.by_admin {
            Leaver::forget(&found, new, writes)?;
        } else if old.is_none() {
            Leaver::refuse(&found, new, writes)?;
        }
        join_login(cx, &found, new, authority, writes).await?;
    }
    move_pointers(&found, old, after, writes)?;
    if let Some(new) = after
        && let Some(id) = &new.external_id
        && old.is_none_or(|old| old.external_id != new.external_id)
    {
        external_id::require_free_in_tmc(cx, &found, new, id, writes).await?;
    }

    let admin_id =
        |user: &User| (user.is_active && user.roles.contains(&Role::GlobalAdmin)).then(|| user.pid.to_string());
    match (old.and_then(admin_id), after.and_then(admin_id)) {
        (None, Some(id)) => global_admins::add(&id, writes),
        (Some(id), None) => global_admins::remove(cx, &id, writes).await?,
        _ => {}
    }
    if let Some(old) = leaving {
        ScimRecord::stage_removal(old.pid, found.get(&ScimRecord::key_of(old.pid))?.as_ref(), writes);
    }
    if let Some(old) = before.filter(|_| after.is_none_or(|new| new.groups.is_empty())) {
        group::leave_all(cx, old, writes).await?;
    }
    notice::add_for_user(cx, old, after, writes);
    match (before, after) {
        (_, Some(user)) => writes.save(before, user),
        (Some(stored), None) => writes.delete(stored).remove(&LastSignIn::key_of(stored.pid)),
        (None, None) => writes,
    };
    Ok(())
}

/// Adds to `writes` what ends all of a user's sessions, and gives the user as they then are.
pub(crate) fn sign_out(cx: &Context, before: &Stored<User>, writes: &mut Transaction) -> User {
    let mut user = before.item.clone();
    user.end_sessions();
    notice::add_for_user(cx, Some(before), Some(&user), writes.replace(before, &user));
    user
}

fn leave_login(found: &Found, user: &User, writes: &mut Transaction) -> Result<()> {
    let seen = found.get(&Login::key_of(&user.email))?.ok_or_else(Error::raced)?;
    let mut login = seen.item.clone();
    login.members.retain(|member| member.pid != user.pid);
    if login.members.is_empty() {
        login.factors.remove(|_| true, writes);
        writes.delete(&seen).remove(&DomainLogin { email: login.email, tmc_id: login.tmc_id }.key());
    } else {
        writes.replace(&seen, &login);
    }
    Ok(())
}

async fn require_domain_allows(cx: &Context, found: &Found, user: &User, authority: &AddressAuthority) -> Result<()> {
    let domain = user.email.domain();
    let Some(claim) = found.get(&DomainClaim::key_of(domain))? else { return Ok(()) };
    if claim.owner == user.tenant {
        return Ok(());
    }
    if claim.owner.tmc_id != user.tenant.tmc_id {
        return Err(Error::conflict(format!("The domain {domain} belongs to another company.")));
    }
    if !authority.by_tmc_admin {
        return Err(Error::forbidden(format!("The domain {domain} belongs to another company. Ask your TMC's admin.")));
    }
    // The TMC's own staff cannot be in `companyIds`, and sign in by password.
    let is_staff = user.tenant == user.tenant.tmc();
    let owner = domains::owner(cx, found, &user.email).await?;
    if !is_staff && owner.is_some_and(|owner| owner.connection_for(domain).is_some() && !owner.governs(user)) {
        return Err(Error::conflict(format!(
            "Addresses in {domain} sign in through their own company's SSO. Add this organisation to its companyIds first."
        )));
    }
    Ok(())
}

async fn join_login(
    cx: &Context,
    found: &Found,
    user: &User,
    authority: AddressAuthority,
    writes: &mut Transaction,
) -> Result<()> {
    let company = Company::of(found, user.tenant)?.ok_or_else(Error::raced)?;
    company.require_open(cx.now())?;

    let (email, tmc_id) = (user.email.clone(), user.tenant.tmc_id);
    let Some(seen) = found.get(&Login::key_of(&email))? else {
        let AddressAuthority { password, proved_at, by_tmc_admin, .. } = authority;
        let (members, is_made_by_company) = (vec![user.as_login_member()], !by_tmc_admin);
        writes.create(&Login {
            email: email.clone(),
            tmc_id,
            members,
            password,
            proved_at,
            is_made_by_company,
            factors: Default::default(),
        });
        writes.put(&DomainLogin { email, tmc_id });
        return Ok(());
    };

    let mut login = seen.item.clone();
    login.members.retain(|member| member.pid != user.pid);
    let is_newcomer = login.members.len() == seen.members.len();
    let taken = || Error::conflict("This address already has a user.").with_parameter("field", "email");
    if login.tmc_id != tmc_id || login.members.iter().any(|member| member.org_id == company.id) {
        return Err(taken());
    }
    if is_newcomer {
        let tmc = Company::of(found, user.tenant.tmc())?.ok_or_else(Error::raced)?;
        if !(tmc.allow_shared_emails && authority.by_tmc_admin) {
            return Err(taken());
        }
        if authority.password.is_some() {
            return Err(Error::conflict("This address has a login, and nobody but its owner sets its password."));
        }
        if login.members.len() >= MAX_USERS_PER_LOGIN {
            return Err(Error::conflict(format!("An address has at most {MAX_USERS_PER_LOGIN} users.")));
        }
    }
    // Whoever imported the password would otherwise get into the second user, or follow this one out of their company.
    if login.proved_at.is_none() && (is_newcomer || login.is_made_by_company) {
        login.password = None;
    }
    if login.proved_at.is_none() && login.factors.any() {
        if authority.keeps_factors.as_ref() == Some(&email) {
            return Err(Caller::must_sign_in_again());
        }
        login.factors.remove(|_| true, writes);
        let event = AuditEvent::new(cx, EventType::FactorRemoved, user.tenant).about(user.pid);
        event.because("The login was shared or moved before its mailbox was proved.").add_to(cx, writes);
    }
    // A session that began with what was just cleared could otherwise set a password, and get into the new user.
    if (login.password.is_some(), login.factors.any()) != (seen.password.is_some(), seen.factors.any()) {
        for before in
            cx.store.get_all(&Vec::from_iter(login.members.iter().map(|member| User::key_of(member.pid)))).await?
        {
            sign_out(cx, &before, writes);
        }
    }
    login.members.push(user.as_login_member());
    writes.replace(&seen, &login);
    Ok(())
}

fn move_pointers(found: &Found, old: Option<&User>, new: Option<&User>, writes: &mut Transaction) -> Result<()> {
    let link = |user: &User| user.sso_link.clone();
    let external = (old.and_then(User::external_pointer), new.and_then(User::external_pointer));
    if let Some(pointer) = &external.1
        && found.get(&pointer.key())?.is_some_and(|holder| holder.pid != pointer.pid)
    {
        let error = Error::conflict("Another user of this company has this externalId.");
        return Err(error.with_parameter("field", "externalId"));
    }
    SearchTerm::stage(old, new, writes);
    move_pointer(external.0, external.1, writes);
    if old.map(|user| user.tenant) != new.map(|user| user.tenant) {
        for (user, is_listed) in old.map(|user| (user, false)).into_iter().chain(new.map(|user| (user, true))) {
            counted_list::set_listed(User::LIST, user.tenant.org_id, user.pid, is_listed, writes);
        }
    }
    if let Some(user) = old.or(new) {
        let [old, new] = [old, new].map(|user| user.map_or(&[][..], |user| &user.app_roles));
        RoleHolder::stage(&RoleHolder::user(user.pid), old, new, writes);
    }
    move_pointer(old.and_then(link), new.and_then(link), writes);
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
