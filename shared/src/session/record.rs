//! The session item: how one sign-in began, and whom it serves.

use serde::{Deserialize, Serialize};
use uuid::Uuid;

use super::proof::{FactorRef, Method};
use super::{ConnectionRef, PartnerFlowRef, SessionRef, Strength};
use crate::Context;
use crate::aws::store::{Item, ItemKind, Key, Query};
use crate::records::{App, AuditEvent, EndedSession, EventType, Flow, Tenant};
use crate::secret::Digest;

#[derive(Clone, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub(crate) struct Session {
    pub pid: Uuid,
    pub sid: Uuid,
    pub tenant: Tenant,
    pub flow: Flow,
    /// The app that was first signed in to.
    pub client_id: String,
    /// The apps that the browser's cookie has signed in to since.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub further_clients: Vec<String>,
    /// Empty in an item of release 0.1. Read it through [`Session::methods`].
    #[serde(default)]
    pub(super) methods: Vec<Method>,
    #[serde(default, skip_serializing_if = "Strength::is_default")]
    pub strength: Strength,
    pub(super) factor: Option<FactorRef>,
    pub(super) connection: Option<ConnectionRef>,
    pub(super) partner_flow: Option<PartnerFlowRef>,
    pub device: String,
    pub email_verified: bool,
    pub voucher: Option<String>,
    pub(super) voucher_is_api_user: bool,
    /// Whether its tokens go without the user's roles.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub(super) withholds_roles: bool,
    /// Of all that must not change while the session lasts.
    #[serde(rename = "stamp")]
    pub(super) revocation_digest: Digest,
    /// Set when a browser holds the session, and may sign in to further apps with it.
    pub cookie: Option<Digest>,
    /// Of the key of the browser that began the session.
    pub(super) browser: Option<Digest>,
    /// What release 0.1 kept in place of `browser`: the sessions whose cookie this one replaced, newest first.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub(super) earlier: Vec<Uuid>,
    pub started_at: i64,
    /// Set when an IdP answered from an older session of its own.
    pub(super) idp_auth_time: Option<i64>,
    pub(super) refreshed_at: i64,
    /// The last refresh by an app that is not first-party.
    pub(super) third_party_used_at: Option<i64>,
    /// As it was at the last refresh, so that raising a company's time-out revives nothing.
    pub(super) idle_timeout: Option<i64>,
    pub ends_at: i64,
}

impl Item for Session {
    const KIND: &ItemKind = &ItemKind::SESSION;
    const NEWEST_FORMAT: i64 = 2;

    fn key(&self) -> Key<Self> {
        Self::key_of(self.pid, self.sid)
    }

    /// Release 0.1 would keep such a session alive after its connection or its partner flow is gone. It has no
    /// word for a passkey.
    fn format(&self) -> i64 {
        if self.connection.is_some() || self.partner_flow.is_some() || self.flow == Flow::Passkey { 2 } else { 1 }
    }

    fn expires_at(&self) -> Option<i64> {
        Some(self.ends_at)
    }
}

impl Session {
    pub fn key_of(pid: Uuid, sid: Uuid) -> Key<Self> {
        Key::new(format!("sessions#{pid}"), sid.to_string())
    }

    pub(super) fn all_of(pid: Uuid) -> Query {
        Query::prefix(format!("sessions#{pid}"), "")
    }

    pub fn reference(&self) -> SessionRef {
        let connection_id = self.connection.as_ref().map(|connection| connection.id);
        let sharer_id = self.connection.as_ref().and_then(|connection| connection.sharer_id);
        let Self { pid, sid, tenant, .. } = *self;
        SessionRef { pid, sid, tenant, voucher: self.voucher.clone(), connection_id, sharer_id }
    }

    pub(super) fn methods(&self) -> Vec<Method> {
        match self.methods[..] {
            [] => vec![Method::of(self.flow, self.idp_auth_time.unwrap_or(self.started_at))],
            _ => self.methods.clone(),
        }
    }

    /// When the person last proved who they are.
    pub fn auth_time(&self) -> i64 {
        self.methods().iter().map(|method| method.at).max().unwrap_or(self.started_at)
    }

    pub fn last_used_at(&self) -> i64 {
        self.third_party_used_at.map_or(self.refreshed_at, |at| at.max(self.refreshed_at))
    }

    /// This session and those in `earlier`, newest first.
    pub(super) fn with_replaced(&self) -> impl DoubleEndedIterator<Item = Uuid> {
        std::iter::once(self.sid).chain(self.earlier.iter().copied())
    }

    /// `None` if it served no registered app, so that nobody is to hear of its end.
    pub(super) fn as_ended(&self) -> Option<EndedSession> {
        let clients = self.further_clients.iter().chain([&self.client_id]);
        let client_ids = Vec::from_iter(clients.filter(|id| !App::is_built_in(id)).cloned());
        (self.voucher.is_none() && !client_ids.is_empty()).then_some(EndedSession {
            pid: self.pid,
            sid: self.sid,
            client_ids,
        })
    }

    pub fn amr(&self) -> Vec<String> {
        self.methods().into_iter().map(|method| method.name).collect()
    }

    /// An event that says whose session this is, and how it began.
    pub(super) fn event(&self, cx: &Context, kind: EventType) -> AuditEvent {
        AuditEvent {
            flow: Some(self.flow),
            client_id: Some(self.client_id.clone()),
            partner: self.voucher.clone(),
            target: self.connection.as_ref().map(|connection| connection.id.to_string()),
            ..AuditEvent::new(cx, kind, self.tenant).about(self.pid)
        }
    }
}
