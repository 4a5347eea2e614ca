//! From an IdP's word to a proof, with the writes that link, create or readdress the user.

use uuid::Uuid;

use super::identity::Identity;
use super::matching::{self, Match};
use crate::aws::store::{Found, Item, Stored, Transaction};
use crate::email::Email;
use crate::people::{Asker, Change, IdpWord, Mails, Staged, refusal_of};
use crate::records::{Company, Connection, Flow, SubjectKind, User};
use crate::session::{Account, Authenticated, ConnectionRef, Proof};
use crate::{Context, Error, Result};

/// The proof, and the mail to send once it is spent.
pub(super) async fn authenticate(
    cx: &Context,
    connection: &Connection,
    identity: &Identity,
    flow: Flow,
    wanted: Option<Uuid>,
) -> Result<(Authenticated, Mails)> {
    let Match { user: before, email, addresses, mut found } = matching::find(cx, connection, identity, wanted).await?;
    let mut user =
        before.as_ref().map_or_else(|| User::new(connection.owner, email.clone(), cx.now()), |user| user.item.clone());
    if !connection.covers(user.tenant) {
        return Err(Error::forbidden("The subject's user belongs to another company."));
    }
    update_link(cx, connection, identity, &email, &mut user);
    update_address(&email, &mut user);
    if user.name.is_none() {
        let Identity { name, given_name, family_name, .. } = identity.clone();
        (user.name, user.given_name, user.family_name) = (name, given_name, family_name);
    }

    let Staged { user, writes, mails } = match before.as_ref().filter(|before| before.item == user) {
        Some(before) => Staged { writes: restore_pointer(&found, before)?, user, mails: Mails::default() },
        None => {
            let idp = IdpWord { is_subject_an_address: identity.is_only_an_address(&email), addresses };
            Change { idp, ..Change::to(Asker::Idp(connection, flow), before.as_ref(), user) }.stage(cx).await?
        }
    };

    cx.store.read_more(&mut found, Company::keys_of(user.tenant).map(|key| key.any())).await?;
    let inactive = refusal_of(&user, "The user or their company is deactivated.");
    let account = Account::of(&found, user)?.ok_or(inactive)?;
    let connection = reference(connection, &found, &account.user)?;
    let proof =
        Proof::Idp { flow, connection, auth_time: identity.auth_time, is_multi_factor: identity.is_multi_factor };
    Ok((Authenticated { account, proof, writes }, mails))
}

/// The subject's pointer goes with the user whom it names, and a sibling who has only a copy then takes it over.
fn restore_pointer(found: &Found, user: &Stored<User>) -> Result<Transaction> {
    let mut writes = Transaction::new();
    if let Some(link) = user.sso_link.as_ref().filter(|link| found.has(&link.key()))
        && found.get(&link.key())?.is_none()
    {
        writes.create(link).rely_on(user);
    }
    Ok(writes)
}

/// `found` must hold the connection's company.
fn reference(connection: &Connection, found: &Found, user: &User) -> Result<ConnectionRef> {
    let sharer = Company::of(found, connection.owner)?.filter(|owner| !owner.tenant().covers(user.tenant));
    let sharing = sharer.as_ref().map_or(Some(String::new()), |owner| connection.sharing_version(owner, user.tenant));
    let reason =
        "The connection's company is deactivated. Reactivate it, or take the user's company out of companyIds.";
    Ok(ConnectionRef {
        id: connection.id,
        generation: connection.generation.clone(),
        unlink_count: user.unlink_count,
        sharer_id: sharer.map(|owner| owner.id),
        sharing: sharing.ok_or_else(|| refusal_of(user, reason))?,
    })
}

fn update_link(cx: &Context, connection: &Connection, identity: &Identity, email: &Email, user: &mut User) {
    let link = matching::link(connection, identity.subject_with(email), user.pid);
    // A link that only moves to a better subject keeps its age, and so the sessions that began by it.
    if user.sso_link.as_ref().is_none_or(|old| old.generation != link.generation) {
        user.sso_linked_at = Some(cx.now());
    }
    if user.sso_link.as_ref() != Some(&link) || user.sso_subject_kind != Some(SubjectKind::Lasting) {
        user.sso_subject_kind = identity.kind;
    }
    user.sso_link = Some(link);
}

/// An address that the IdP merely repeats does not undo an admin's change.
fn update_address(email: &Email, user: &mut User) {
    if user.idp_email.as_ref() != Some(email) {
        (user.email, user.idp_email) = (email.clone(), None);
    }
}
