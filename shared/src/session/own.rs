//! A person's sessions, as they and their admins see them, and the ways to end one's own.

use std::collections::HashMap;

use serde::Serialize;
use utoipa::ToSchema;
use uuid::Uuid;

use super::browser::BrowserSession;
use super::{Ending, LiveSession, Session, alive};
use crate::aws::store::retry;
use crate::clock::rfc3339;
use crate::people::{Asker, Change, Staged, Wish};
use crate::records::{ApiUser, App, AuditEvent, Caller, CallingUser, EventType, Flow, Page, PageRequest, User};
use crate::{Context, Error, Result};

#[derive(Serialize, ToSchema)]
#[serde(rename_all = "camelCase")]
pub struct SessionView {
    id: Uuid,
    /// Whether the caller's token belongs to this session.
    is_current: bool,
    flow: Flow,
    client_id: String,
    /// The names of the apps that it has signed in to.
    apps: Vec<String>,
    /// The name of the partner that vouched for it, if any.
    partner: Option<String>,
    /// Browser and system, or empty.
    device: String,
    created_at: String,
    last_active_at: String,
}

fn person(caller: &Caller) -> Result<&CallingUser> {
    caller.user.as_ref().ok_or_else(|| Error::forbidden("An API user has no sessions."))
}

pub async fn list(cx: &Context, caller: &Caller, page: &PageRequest) -> Result<Page<SessionView>> {
    list_of(cx, caller, person(caller)?.pid, page).await
}

/// For a caller who is known to be allowed to see them.
pub(crate) async fn list_of(cx: &Context, caller: &Caller, pid: Uuid, page: &PageRequest) -> Result<Page<SessionView>> {
    let sessions = page.fetch::<Session>(cx, Session::all_of(pid), |session| session.sid.to_string(), |_| true).await?;
    let alive = alive(cx, &Vec::from_iter(sessions.items().iter().map(Session::reference))).await?;
    let names = names_of(cx, &alive).await?;
    Ok(sessions.filter_map(|session| {
        alive.iter().any(|live| live.session.sid == session.sid).then(|| SessionView {
            id: session.sid,
            apps: apps_of(&session).filter_map(|id| names.get(id).cloned()).collect(),
            partner: session.voucher.as_ref().map(|id| names.get(id).unwrap_or(id).clone()),
            is_current: caller.user.as_ref().is_some_and(|user| user.sid == session.sid),
            last_active_at: rfc3339(session.last_used_at()),
            flow: session.flow,
            client_id: session.client_id,
            device: session.device,
            created_at: rfc3339(session.started_at),
        })
    }))
}

fn apps_of(session: &Session) -> impl Iterator<Item = &String> {
    std::iter::once(&session.client_id).chain(&session.further_clients).filter(|_| session.voucher.is_none())
}

/// By client id, and for an auth code's partner by its TMC's id.
async fn names_of(cx: &Context, sessions: &[LiveSession]) -> Result<HashMap<String, String>> {
    let apps = Vec::from_iter(sessions.iter().flat_map(|live| apps_of(&live.session)).map(|id| App::key_of(id)));
    let partners =
        Vec::from_iter(sessions.iter().filter_map(|live| live.session.voucher.as_deref()).map(ApiUser::key_of));
    let (apps, partners) = tokio::try_join!(cx.store.get_all(&apps), cx.store.get_all(&partners))?;
    let apps = apps.into_iter().map(|app| (app.item.id, app.item.name));
    let partners = partners.into_iter().filter_map(|partner| Some((partner.item.client_id, partner.item.name?)));
    let tmcs = sessions.iter().map(|live| (live.account.tmc.id.to_string(), live.account.tmc.name.clone()));
    Ok(apps.chain(partners).chain(tmcs).collect())
}

/// Ending the caller's current session signs its browser out, with every other session that the browser began.
pub async fn end(cx: &Context, caller: &Caller, sid: Uuid) -> Result<()> {
    let user = person(caller)?;
    let session = cx.store.get(&Session::key_of(user.pid, sid)).await?.ok_or_else(|| Error::not_found("session"))?;
    if sid != user.sid {
        return super::end(cx, user.pid, sid, Ending::ByItsOwner).await;
    }
    for (pid, sid) in BrowserSession::all(cx, session.browser.as_ref(), Some(&session)).await? {
        super::end(cx, pid, sid, Ending::ByItsOwner).await?;
    }
    Ok(())
}

/// Signs the caller out everywhere. One write ends all their sessions, however many there are. An IdP or a partner speaks
/// for one user only, so it takes the login's own credentials to cover its other users.
pub async fn end_all(cx: &Context, caller: &Caller) -> Result<()> {
    let CallingUser { pid, flow, .. } = *person(caller)?;
    let wish = if flow.is_own_proof() { Wish::SignOutLogin } else { Wish::SignOut };
    retry(|| async {
        let Some(before) = cx.store.get(&User::key_of(pid)).await? else { return Ok(()) };
        let Staged { user, mut writes, .. } = Change::of(Asker::Themselves, &before, wish.clone()).stage(cx).await?;
        let event = AuditEvent::new(cx, EventType::SignOut, user.tenant)
            .about(pid)
            .because("The person signed out everywhere.");
        AuditEvent { partner: caller.voucher.clone(), ..event }.add_to(cx, &mut writes);
        cx.store.commit(&writes).await
    })
    .await
}
