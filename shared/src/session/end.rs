//! Ending one session, or one grant within it. All of a user's or a company's end together when its epoch changes.

use futures_util::future::try_join_all;
use uuid::Uuid;

use super::browser::BrowserSession;
use super::{Grant, Session, SessionRef};
use crate::aws::store::{Query, Transaction, retry};
use crate::records::{AuditEvent, EndedSession, EventType, Flow, News};
use crate::{Context, Error, OAuthError, Result};

const MAX_SESSIONS_BY_ONE_PARTNER: usize = 50;
/// Bounds the work for a user who has a backlog. Each new session ends more than it adds, so the backlog goes.
const MOST_READ: usize = 500;
const MOST_ENDED: usize = 10;

/// Why a session or a grant ends.
#[derive(Clone, Copy)]
pub(crate) enum Ending {
    Logout,
    ByItsOwner,
    TokenRevoked,
    SsoRequired,
    FactorRequired,
    Unlinked,
    Surplus,
    /// Something single-use came back, so one of its two holders is a thief.
    RefreshTokenReused,
    CodeReused,
}

impl Ending {
    /// For the app, when [`super::LiveSession::outdated_by`] gave this.
    pub fn refusal(self) -> Error {
        let required = if matches!(self, Self::FactorRequired) { "a second factor" } else { "SSO" };
        Error::oauth(OAuthError::InvalidGrant, format!("The user's company now requires {required}. Sign in again."))
    }

    fn described(self) -> (EventType, &'static str) {
        match self {
            Self::Logout => (EventType::SignOut, "The person signed out in their browser."),
            Self::ByItsOwner => (EventType::SignOut, "The person ended this session."),
            Self::TokenRevoked => (EventType::SignOut, "The client revoked its token."),
            Self::SsoRequired => (EventType::SignOut, "The session began with a password, and SSO is now required."),
            Self::FactorRequired => (EventType::SignOut, "The session used no second factor, and one is now required."),
            Self::Unlinked => (EventType::SignOut, "An admin unlinked the user from their IdP."),
            Self::Surplus => (
                EventType::SignOut,
                "The partner began too many sessions for the user, and this one was used least recently.",
            ),
            Self::RefreshTokenReused => (EventType::ReplayDetected, "A spent refresh token was used again."),
            Self::CodeReused => (EventType::ReplayDetected, "An authorization code was used twice."),
        }
    }
}

/// Every token that names the session stops with it. Of racers one writes the event, and none gets an error.
pub(crate) async fn end(cx: &Context, pid: Uuid, sid: Uuid, why: Ending) -> Result<()> {
    let (kind, reason) = why.described();
    retry(|| async {
        let Some(session) = cx.store.get(&Session::key_of(pid, sid)).await? else { return Ok(()) };
        let mut writes = Transaction::new();
        if let Some(browser) = &session.browser {
            writes.remove(&BrowserSession::key_of(browser, sid));
        }
        let news = session.as_ended().map(News::SessionEnded);
        session.event(cx, kind).because(reason).add_with(cx, news, writes.delete(&session));
        cx.store.commit(&writes).await
    })
    .await
}

/// Ends one client's tokens, and leaves the session to the others.
pub(crate) async fn end_grant(cx: &Context, pid: Uuid, gid: Uuid, why: Ending) -> Result<()> {
    let (kind, reason) = why.described();
    // Whatever its revision, so that a thief who keeps rotating the grant cannot keep it alive.
    let Some(grant) = cx.store.get(&Grant::key_of(pid, gid)).await? else { return Ok(()) };
    let mut writes = Transaction::new();
    let event = AuditEvent::new(cx, kind, grant.session.tenant).about(pid).because(reason);
    AuditEvent { client_id: Some(grant.client_id.clone()), ..event }.add_to(cx, writes.discard(&grant));
    cx.store.commit(&writes).await
}

/// Ends what a client holds: its grant where a browser shares the session among apps, and otherwise the session.
pub(crate) async fn end_for_client(cx: &Context, of: &SessionRef, gid: Uuid, why: Ending) -> Result<()> {
    match cx.store.get(&Session::key_of(of.pid, of.sid)).await? {
        Some(session) if session.cookie.is_some() => end_grant(cx, of.pid, gid, why).await,
        Some(_) => end(cx, of.pid, of.sid, why).await,
        None => Ok(()),
    }
}

/// Makes room for one more of a user's lasting sessions on a partner's word, by ending those used least recently.
pub(crate) async fn end_surplus(cx: &Context, pid: Uuid, voucher: &str) -> Result<()> {
    let is_partners = |session: &Session| session.voucher.as_deref() == Some(voucher) && session.flow != Flow::M2m;
    let mut sessions = cx.store.query_where(Session::all_of(pid).limit(MOST_READ), is_partners).await?;
    sessions.sort_by_key(|session| session.last_used_at());
    let surplus = (sessions.len() + 1).saturating_sub(MAX_SESSIONS_BY_ONE_PARTNER).min(MOST_ENDED);
    try_join_all(sessions.iter().take(surplus).map(|session| end(cx, pid, session.sid, Ending::Surplus)))
        .await
        .map(drop)
}

/// Removes the sessions that an unlinking has ended already. Release 0.1 would drop the user's count of
/// unlinkings at its next write, and they must not come back after a roll-back.
pub(crate) async fn end_unlinked(cx: &Context, pid: Uuid) -> Result<()> {
    let is_sso = |session: &Session| matches!(session.flow, Flow::Oidc | Flow::Saml);
    let sessions = cx.store.query_where(Session::all_of(pid).limit(MOST_READ), is_sso).await?;
    for some in sessions.chunks(MOST_ENDED) {
        try_join_all(some.iter().map(|session| end(cx, pid, session.sid, Ending::Unlinked))).await?;
    }
    Ok(())
}

/// Those of a user's stored sessions that have ended, by an epoch or otherwise, and that served an app. It looks at
/// those after the sid `after`, and gives the last that it saw if there may be more.
pub(crate) async fn find_ended(cx: &Context, pid: Uuid, after: &str) -> Result<(Vec<EndedSession>, Option<Uuid>)> {
    let query = Query { from: format!("{after}!"), ..Session::all_of(pid) }.limit(MOST_READ);
    let mut sessions = cx.store.query::<Session>(query).await?;
    let last = sessions.get(MOST_READ - 1).map(|session| session.sid);
    sessions.retain(|session| session.as_ended().is_some());
    let alive = super::alive(cx, &Vec::from_iter(sessions.iter().map(|session| session.reference()))).await?;
    sessions.retain(|session| alive.iter().all(|live| live.session.sid != session.sid));
    Ok((sessions.iter().filter_map(|session| session.as_ended()).collect(), last))
}
