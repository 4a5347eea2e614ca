//! From what is asked to all that follows from it. Nothing here writes.

use super::effects::{Effect, Effects, Touched};
use super::{Asker, Change, Wish, admission, leavers, logins};
use crate::aws::store::{AnyKey, Item, Transaction};
use crate::email::Email;
use crate::records::addition_guard::{self, AdditionGuard};
use crate::records::domains::DomainClaim;
use crate::records::{Company, ConfigRecord, LeaverMark, Login, ScimRecord, SubjectKind, User, domain_owners};
use crate::{Context, Error, Result};

/// SCIM's names for what the user's own fields hold.
const USERS_OWN_ATTRIBUTES: [&str; 5] = ["userName", "emails", "name", "displayName", "active"];

/// The effects, and the rule that stands in their way, if any does.
pub(super) async fn effects_of<'a>(cx: &Context, change: &Change<'a>) -> Result<(Effects<'a>, Option<Error>)> {
    let mut effects = read(cx, change).await?;
    let subject = &mut effects.subject;
    match &change.wish {
        Wish::Become(_) => {
            drop_what_a_directory_may_not_pass_on(change, subject);
            add_differences(subject);
            let is_leaver =
                change.directory.has_left || leavers::was_leaver(&effects.found, subject.before.as_deref())?;
            follow_address_with_link(cx, change.asker, subject, is_leaver).await?;
            add_attributes(subject, &change.directory.attributes);
        }
        Wish::Delete => subject.add(Effect::Deleted),
        Wish::SignOut => subject.add(Effect::SignedOut),
        Wish::Unlink => subject.add(Effect::Unlinked),
        Wish::SignOutLogin | Wish::ClearPassword | Wish::ResetFactors => {}
    }
    if change.password.is_some() && change.asker.caller().is_some() {
        subject.add(Effect::PasswordImported);
    }
    let checked = async {
        admission::require_roles_fit(&effects.subject)?;
        admission::require_address_allowed(cx, &effects).await?;
        logins::add(cx, change, &mut effects).await?;
        leavers::add(cx, change, &mut effects).await?;
        admission::require_external_id_free(cx, &mut effects).await
    };
    match checked.await {
        Err(outage) if outage.is_outage() => Err(outage),
        outcome => Ok((effects, outcome.err())),
    }
}

async fn read<'a>(cx: &Context, change: &Change<'a>) -> Result<Effects<'a>> {
    let before = change.before.map(|stored| &stored.item);
    let (user, action) = match (&change.wish, before) {
        (Wish::Become(user), None) => (&**user, "user.create"),
        (Wish::Become(user), Some(_)) => (&**user, "user.update"),
        (Wish::Delete, Some(user)) => (user, "user.delete"),
        (Wish::SignOut | Wish::SignOutLogin, Some(user)) => (user, "user.sign-out"),
        (Wish::Unlink, Some(user)) => (user, "user.unlink"),
        (Wish::ClearPassword, Some(user)) => (user, "user.clear-password"),
        (Wish::ResetFactors, Some(user)) => (user, "user.reset-factors"),
        (_, None) => return Err(Error::not_found("user")),
    };
    let arrives = before.is_none_or(|old| (&old.email, old.tenant) != (&user.email, user.tenant));
    let guards = [AdditionGuard::of_company(user.tenant.org_id), AdditionGuard::of_domain(user.email.domain())];
    let keys = before.into_iter().chain([user]).flat_map(keys_about).collect();
    let mut conditions = Transaction::new();
    let found = addition_guard::read_guarded(cx, if arrives { &guards } else { &[] }, keys, &mut conditions).await?;
    let company = Company::of(&found, user.tenant)?.ok_or_else(Error::raced)?.item;
    let subject = Touched::new(change.before.cloned(), user.clone(), company);
    Ok(Effects { asker: change.asker, action, subject, others: Vec::new(), logins: Vec::new(), found, conditions })
}

fn keys_about(user: &User) -> Vec<AnyKey> {
    let mut keys = Vec::from(Company::keys_of(user.tenant).map(|key| key.any()));
    keys.push(Login::key_of(&user.email).any());
    keys.push(ScimRecord::key_of(user.pid).any());
    keys.push(DomainClaim::key_of(user.email.domain()).any());
    keys.extend(leavers::names_of(user).iter().map(|name| LeaverMark::key_of(user.tenant.tmc_id, name).any()));
    keys.extend(user.sso_link.iter().map(|link| link.key().any()));
    keys.extend(user.external_pointer().map(|pointer| pointer.key().any()));
    keys.extend(user.external_id.iter().map(|_| ConfigRecord::key_of(user.tenant.tmc_id).any()));
    keys
}

fn drop_what_a_directory_may_not_pass_on(change: &Change, subject: &mut Touched) {
    if change.directory.is_successor {
        subject.user_mut().hand_over();
        subject.add(Effect::Succeeded);
    }
    // The mailbox could be that of whoever holds the SCIM token, who has none of these roles.
    let is_outside = |email: &Email| !subject.company.owns_domain(email.domain());
    if matches!(change.asker, Asker::Directory(_)) && change.new_address().is_some_and(is_outside) {
        let user = subject.user_mut();
        (user.roles, user.app_roles) = Default::default();
    }
}

/// A new user's are those from a blank one.
fn add_differences(subject: &mut Touched) {
    let new = subject.user().clone();
    let blank = User { groups: new.groups.clone(), ..User::new(new.tenant, new.email.clone(), new.created_at) };
    let old = subject.before.as_deref().unwrap_or(&blank);
    let differences = [
        (subject.before.is_none(), Effect::Created),
        (old.name != new.name, Effect::Named("name")),
        (old.given_name != new.given_name, Effect::Named("givenName")),
        (old.family_name != new.family_name, Effect::Named("familyName")),
        (old.external_id != new.external_id, Effect::ExternalIdChanged),
        (old.is_active && !new.is_active, Effect::Deactivated),
        (!old.is_active && new.is_active, Effect::Reactivated),
        (old.email != new.email, Effect::Readdressed),
        (old.tenant != new.tenant, Effect::Moved),
        (old.roles != new.roles, Effect::RolesChanged),
        (old.app_roles != new.app_roles, Effect::AppRolesChanged),
        (old.groups != new.groups, Effect::GroupsLeft),
    ];
    for (_, effect) in differences.into_iter().filter(|(differs, _)| *differs) {
        subject.add(effect);
    }
}

fn add_attributes(subject: &mut Touched, names: &[&'static str]) {
    let is_said_already = |name: &&str| !subject.effects().is_empty() && USERS_OWN_ATTRIBUTES.contains(name);
    let names = Vec::from_iter(names.iter().copied().filter(|name| !is_said_already(name)));
    if !names.is_empty() && subject.before.is_some() {
        subject.add(Effect::AttributesChanged(names));
    }
}

/// An admin often renames someone before the IdP does. Without the link, the IdP's next sign-in would make a second
/// user, and a leaver would come back as a newcomer.
async fn follow_address_with_link(
    cx: &Context,
    asker: Asker<'_>,
    subject: &mut Touched,
    is_leaver: bool,
) -> Result<()> {
    let is_renamed_here = subject.has(&Effect::Readdressed) && asker.caller().is_some();
    let Some(before) = subject.before.clone().filter(|_| is_renamed_here) else { return Ok(()) };
    let user = subject.user_mut();
    let Some(link) = &user.sso_link else { return Ok(()) };
    let owner = domain_owners::find(cx, &user.email).await?;
    let is_connections = |email: &Email| {
        let mut routes =
            owner.iter().filter(|owner| owner.owns_domain(email.domain())).flat_map(|owner| &owner.connections);
        routes.any(|route| route.id == link.connection_id && route.has_domain(email.domain()))
    };
    // A leaver's marks keep them out, and such a link would keep out whoever gets their address next.
    if is_leaver && !user.is_active && user.sso_subject_kind == Some(SubjectKind::Address) {
        user.drop_sso_link();
    } else if is_connections(&before.email) && is_connections(&user.email) || !user.is_active || !before.is_active {
        let last_sent = before.idp_email.as_ref().unwrap_or(&before.email);
        user.idp_email = (*last_sent != user.email).then(|| last_sent.clone());
    } else {
        user.drop_sso_link();
    }
    Ok(())
}
