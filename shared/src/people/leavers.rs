//! Marking leavers, keeping them out, and letting them back in.

use uuid::Uuid;

use super::effects::{Effect, Effects};
use super::{Asker, Change};
use crate::aws::store::Found;
use crate::records::{Departure, LeaverMark, Login, ScimRecord, User, domain_owners};
use crate::secret::Digest;
use crate::{Context, Error, Result};

/// Each takes two of a transaction's 100 actions when the person returns.
const MOST_REMEMBERED: usize = 10;

/// Whether the user is a leaver before the change. `found` must hold their SCIM record.
pub(super) fn was_leaver(found: &Found, before: Option<&User>) -> Result<bool> {
    let Some(user) = before.filter(|user| !user.is_active) else { return Ok(false) };
    let record = found.get(&ScimRecord::key_of(user.pid))?;
    Ok(!user.left_as.is_empty() || record.is_some_and(|record| record.has_left()))
}

pub(super) async fn add(cx: &Context, change: &Change<'_>, effects: &mut Effects<'_>) -> Result<()> {
    let subject = &effects.subject;
    let was_leaver = was_leaver(&effects.found, subject.before.as_deref())?;
    let is_out = subject.after().is_none_or(|user| !user.is_active);
    let leaves =
        change.directory.has_left || subject.has(&Effect::Deleted) && matches!(change.asker, Asker::Directory(_));
    if subject.has(&Effect::Succeeded) || is_out && (was_leaver || leaves) {
        mark(cx, change, effects).await
    } else if was_leaver {
        require_allowed(change)?;
        unmark(cx, effects).await
    } else if let (Asker::Idp(..) | Asker::Themselves, None) = (change.asker, &subject.before) {
        refuse_anew(cx, change, effects).await
    } else if let Asker::Idp(..) = change.asker {
        judge_new_subject(change, effects)
    } else if subject.arrives() {
        give_address_out(change, effects)
    } else {
        Ok(())
    }
}

/// What an IdP or a sign-up could name the user by.
pub(super) fn names_of(user: &User) -> Vec<Digest> {
    let addresses = [&user.email].into_iter().chain(&user.idp_email).map(LeaverMark::of_address);
    addresses.chain(user.sso_link.iter().map(LeaverMark::of_subject)).collect()
}

async fn read_marks(cx: &Context, effects: &mut Effects<'_>, names: &[Digest]) -> Result<()> {
    let tmc_id = effects.subject.user().tenant.tmc_id;
    let keys = Vec::from_iter(names.iter().map(|name| LeaverMark::key_of(tmc_id, name).any()));
    cx.store.read_more(&mut effects.found, keys).await
}

/// Every change of a leaver marks the names that they have before and after it.
async fn mark(cx: &Context, change: &Change<'_>, effects: &mut Effects<'_>) -> Result<()> {
    let (after, is_succeeded) = (effects.subject.user().clone(), effects.subject.has(&Effect::Succeeded));
    let leaver = effects.subject.before.as_deref().unwrap_or(&after).clone();
    let record = effects.found.get(&ScimRecord::key_of(leaver.pid))?;
    let mut names = names_of(&leaver);
    names.extend(record.iter().flat_map(|record| record.addresses()).map(|email| LeaverMark::of_address(&email)));
    names.extend(if is_succeeded { leaver.left_as.clone() } else { names_of(&after) });
    let names = without_repeats(names.into_iter().filter(|name| is_succeeded || !leaver.left_as.contains(name)));
    if names.is_empty() {
        return Ok(());
    }
    read_marks(cx, effects, &names).await?;

    let is_shared = effects.found.get(&Login::key_of(&leaver.email))?.is_some_and(|login| login.members.len() > 1);
    let sent_id = change.directory.external_id.clone().filter(|_| !is_succeeded);
    let departure = Departure {
        // The pid is the successor's from now on, and their return must not undo this.
        pid: if is_succeeded { Uuid::new_v4() } else { leaver.pid },
        org_id: leaver.tenant.org_id,
        external_id: sent_id.or(record.and_then(|record| record.external_id())).map(Digest::of),
        binds_tmc: !is_shared && domain_owners::find(cx, &leaver.email).await?.is_some(),
    };
    for name in &names {
        let (place, is_own) = ((leaver.tenant.tmc_id, name), |old: &Departure| old.pid == leaver.pid);
        LeaverMark::stage(&effects.found, place, is_own, Some(&departure), &mut effects.conditions)?;
    }
    let own = names.into_iter().chain(leaver.left_as).filter(|_| !is_succeeded);
    effects.subject.user_mut().left_as = own.take(MOST_REMEMBERED).collect();
    Ok(())
}

fn without_repeats(names: impl Iterator<Item = Digest>) -> Vec<Digest> {
    names.fold(Vec::new(), |mut kept, name| {
        kept.extend((!kept.contains(&name)).then_some(name));
        kept
    })
}

async fn unmark(cx: &Context, effects: &mut Effects<'_>) -> Result<()> {
    let names = std::mem::take(&mut effects.subject.user_mut().left_as);
    read_marks(cx, effects, &names).await?;
    let Effects { subject, found, conditions, .. } = effects;
    let User { pid, tenant, .. } = *subject.user();
    // Someone who was moved meanwhile has still left the company that they were in.
    let is_over = |old: &Departure| (old.pid, old.org_id) == (pid, tenant.org_id);
    names.iter().try_for_each(|name| LeaverMark::stage(found, (tenant.tmc_id, name), is_over, None, conditions))
}

fn require_allowed(change: &Change) -> Result<()> {
    if change.allows_leavers {
        return Ok(());
    }
    let message =
        "The company's directory has deactivated or deleted this person. Send allowLeavers: true to bring them back.";
    Err(Error::conflict(message).with_parameter("reason", "LEAVER"))
}

/// For SSO and sign-up, under any of the names by which the person came.
async fn refuse_anew(cx: &Context, change: &Change<'_>, effects: &mut Effects<'_>) -> Result<()> {
    let (mut names, tenant) = (names_of(effects.subject.user()), effects.subject.user().tenant);
    names.extend(change.idp.addresses.iter().map(LeaverMark::of_address));
    read_marks(cx, effects, &names).await?;
    for name in &names {
        if LeaverMark::departures(&effects.found, tenant.tmc_id, name)?.iter().any(|old| old.binds(tenant.org_id)) {
            return Err(Error::forbidden(
                "The company's directory deleted this person, or deactivated them. Only SCIM or an admin can add them again.",
            ));
        }
        let key = LeaverMark::key_of(tenant.tmc_id, name);
        match effects.found.get(&key)? {
            Some(anothers) => effects.conditions.rely_on(&anothers),
            None => effects.conditions.rely_on_absence(&key),
        };
    }
    Ok(())
}

/// A leaver whom the IdP still lets in must not become whoever has their address now.
fn judge_new_subject(change: &Change, Effects { subject, found, conditions, .. }: &mut Effects) -> Result<()> {
    let (user, before) = (subject.user(), subject.before.as_deref());
    let is_new = before.is_some_and(|before| before.sso_link != user.sso_link);
    let Some(link) = user.sso_link.as_ref().filter(|_| is_new && !change.idp.is_subject_an_address) else {
        return Ok(());
    };
    let (name, tenant) = (LeaverMark::of_subject(link), user.tenant);
    let own_id = found.get(&ScimRecord::key_of(user.pid))?.and_then(|record| record.external_id()).map(Digest::of);
    let is_same_person = |old: &Departure| old.pid == user.pid || own_id.is_some() && old.external_id == own_id;
    let departures = LeaverMark::departures(found, tenant.tmc_id, &name)?;
    if !user.was_unlinked && departures.iter().any(|old| old.binds(tenant.org_id) && !is_same_person(old)) {
        let reason = "The IdP's subject belongs to someone who left, and the address to a user who came later. \
                      If they are the same person: POST /v2/users/{id}/unlink.";
        return Err(super::refusal_of(user, reason));
    }
    subject.user_mut().was_unlinked = false;
    LeaverMark::stage(found, (tenant.tmc_id, &name), |old| old.binds(tenant.org_id), None, conditions)
}

/// An admin speaks for whoever had the address. A directory brings back only the person whose id it sends.
fn give_address_out(change: &Change, Effects { subject, found, conditions, .. }: &mut Effects) -> Result<()> {
    let (name, tenant) = (LeaverMark::of_address(&subject.user().email), subject.user().tenant);
    if LeaverMark::departures(found, tenant.tmc_id, &name)?.iter().any(|old| old.is_from(tenant.org_id)) {
        require_allowed(change)?;
    }
    let sent_id = change.directory.external_id.as_ref().map(Digest::of);
    let is_back = |old: &Departure| {
        old.is_from(tenant.org_id)
            && (matches!(change.asker, Asker::Admin(_)) || sent_id.is_some() && old.external_id == sent_id)
    };
    let is_created = subject.has(&Effect::Created);
    LeaverMark::stage(found, (tenant.tmc_id, &name), |old| is_created && is_back(old), None, conditions)
}
