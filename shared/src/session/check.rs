//! The rules by which a session is still alive.

use serde::{Deserialize, Serialize};
use uuid::Uuid;

use super::{Account, Ending, Grant, Session};
use crate::aws::store::{AnyKey, Found, Stored, Transaction};
use crate::error::unless_refused;
use crate::records::{
    ApiUser, AuditEvent, Company, ConfigRecord, Connection, Current, Dependencies, EventType, Tenant, credentials,
};
use crate::{Context, Error, Result, secret};

const MAX_FURTHER_CLIENTS: usize = 100;

/// Enough to name every item that decides whether a session is alive, so that one read fetches them all.
#[derive(Clone, Serialize, Deserialize)]
pub(crate) struct SessionRef {
    pub pid: Uuid,
    pub sid: Uuid,
    pub tenant: Tenant,
    pub voucher: Option<String>,
    /// Only a hint at what to read: the session itself says which connection counts.
    pub connection_id: Option<Uuid>,
    /// Likewise: the connection's company, if that is a sister of the user's.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub sharer_id: Option<Uuid>,
}

/// Who presents the session. Each has an idle time of its own.
#[derive(Clone, Copy)]
pub(crate) enum Holder<'a> {
    /// The browser's cookie, or a token that names no grant.
    Session,
    Grant(&'a Grant),
    /// Whoever used it last: for listing and ending sessions.
    Anyone,
}

pub(crate) struct LiveSession {
    pub session: Stored<Session>,
    pub account: Account,
    pub dependencies: Dependencies,
}

impl SessionRef {
    pub fn keys(&self) -> Vec<AnyKey> {
        let mut keys = Vec::from(Account::keys(self.pid, self.tenant));
        keys.push(Session::key_of(self.pid, self.sid).any());
        keys.extend(self.connection_id.map(|id| Connection::key_of(id).any()));
        keys.extend(self.sharer_id.map(|id| Company::key_of(id).any()));
        if let Some(id) = &self.voucher {
            // An auth code's voucher is the TMC. No API user has its id, and what does not exist has no copies to read.
            keys.extend((*id != self.tenant.tmc_id.to_string()).then(|| ApiUser::key_of(id).any()));
            keys.extend(ConfigRecord::keys_of(self.tenant).map(|key| key.any()));
        }
        keys
    }

    /// For a refresh token, which thereby names the session's items as well as its grant.
    pub(super) fn to_hint(&self) -> String {
        let ids = [self.sid, self.tenant.org_id, self.tenant.tmc_id, self.connection_id.unwrap_or_default()]
            .map(Uuid::into_bytes);
        // No session has both.
        let last = self.voucher.as_deref().map(str::as_bytes).or(self.sharer_id.as_ref().map(|id| &id.as_bytes()[..]));
        secret::encode(&[ids.as_flattened(), last.unwrap_or_default()].concat())
    }

    /// Nothing has vouched for this yet, so it serves only to choose what to read.
    pub(super) fn from_hint(pid: Uuid, hint: &str) -> Option<Self> {
        let bytes = secret::decode(hint)?;
        let (ids, last) = bytes.split_first_chunk::<64>()?;
        let [sid, org_id, tmc_id, connection_id] =
            <[_; 4]>::try_from(ids.as_chunks::<16>().0).ok()?.map(Uuid::from_bytes);
        let connection_id = Some(connection_id).filter(|id| !id.is_nil());
        let sharer_id = connection_id.and_then(|_| Uuid::from_slice(last).ok());
        let voucher = str::from_utf8(last).ok().filter(|id| connection_id.is_none() && credentials::is_client_id(id));
        Some(Self {
            pid,
            sid,
            tenant: Tenant { tmc_id, org_id },
            voucher: voucher.map(str::to_owned),
            connection_id,
            sharer_id,
        })
    }

    pub async fn load(&self, cx: &Context, holder: Holder<'_>) -> Result<LiveSession> {
        self.check(cx, &mut cx.store.read(self.keys()).await?, holder).await
    }

    /// `found` must hold [`SessionRef::keys`].
    pub async fn check(&self, cx: &Context, found: &mut Found, holder: Holder<'_>) -> Result<LiveSession> {
        let session = found
            .get(&Session::key_of(self.pid, self.sid))?
            .ok_or_else(|| Error::bad_token("the session has ended"))?;
        let account = Account::read(found, self.pid, self.tenant)?
            .ok_or_else(|| Error::bad_token("the user or their company is deactivated or gone"))?;
        let dependencies = session.dependencies(cx, found, &account.user).await?;
        if let Some(changed) = dependencies.first_changed(&Current::new(found, cx.now()).with(&account))? {
            return Err(Error::bad_token(changed.what_happened()));
        }
        let (last_use, timeout_then) = match holder {
            Holder::Grant(Grant { refreshed_at: Some(at), idle_timeout, .. }) => (*at, *idle_timeout),
            Holder::Anyone if session.last_used_at() > session.refreshed_at => (session.last_used_at(), None),
            _ => (session.refreshed_at, session.idle_timeout),
        };
        if account.is_idle(last_use, timeout_then, cx.now()) {
            return Err(Error::bad_token("the session was idle for too long"));
        }
        Ok(LiveSession { session, account, dependencies })
    }
}

impl LiveSession {
    /// Restarts the session's own idle time, unless it has run out. The write fails if the session has ended meanwhile.
    pub fn touch(&self, cx: &Context, writes: &mut Transaction) {
        if self.account.is_idle(self.session.refreshed_at, self.session.idle_timeout, cx.now()) {
            self.note_third_party_use(cx, writes);
        } else if self.session.refreshed_at < cx.now() {
            let (refreshed_at, idle_timeout) = (cx.now(), self.account.idle_timeout());
            writes.replace(&self.session, &Session { refreshed_at, idle_timeout, ..self.session.item.clone() });
        }
    }

    /// Keeps the session in its owner's list, and does not keep the browser's cookie alive.
    pub fn note_third_party_use(&self, cx: &Context, writes: &mut Transaction) {
        if self.session.last_used_at() < cx.now() {
            writes
                .replace(&self.session, &Session { third_party_used_at: Some(cx.now()), ..self.session.item.clone() });
        }
    }

    /// Whether the company's policy wants a factor that this session did not use. It then holds no role.
    pub fn lacks_required_factor(&self) -> bool {
        self.session.flow.is_own_proof() && self.session.strength.is_default() && self.account.must_use_factor()
    }

    /// Why the company's settings would refuse this sign-in today. Its access tokens run out by themselves, and it gets
    /// no more.
    pub async fn outdated_by(&self, cx: &Context) -> Result<Option<Ending>> {
        if !self.session.flow.is_own_proof() {
            return Ok(None);
        }
        let owner =
            Account::domain_owner(cx, &mut cx.store.read([]).await?, std::slice::from_ref(&self.account)).await?;
        let is_governed = owner.is_some_and(|owner| owner.governs(&self.account.user));
        Ok(is_governed
            .then_some(Ending::SsoRequired)
            .or(self.lacks_required_factor().then_some(Ending::FactorRequired)))
    }

    /// Notes that the browser's cookie signs in to an app, and records the first time that it does.
    pub fn serve(&self, cx: &Context, client_id: &str, writes: &mut Transaction) {
        let mut session = self.session.item.clone();
        if session.client_id == client_id || session.further_clients.iter().any(|id| id == client_id) {
            return;
        }
        session.further_clients.insert(0, client_id.to_owned());
        session.further_clients.truncate(MAX_FURTHER_CLIENTS);
        let event = session.event(cx, EventType::SignIn).because("The browser was signed in already.");
        AuditEvent { client_id: Some(client_id.to_owned()), ..event }
            .add_to(cx, writes.replace(&self.session, &session));
    }
}

/// Those of the sessions that are alive for anyone, in the same order.
pub(crate) async fn alive(cx: &Context, references: &[SessionRef]) -> Result<Vec<LiveSession>> {
    let mut found = cx.store.read(Vec::from_iter(references.iter().flat_map(SessionRef::keys))).await?;
    let mut alive = Vec::new();
    for reference in references {
        alive.extend(unless_refused(reference.check(cx, &mut found, Holder::Anyone).await)?);
    }
    Ok(alive)
}
