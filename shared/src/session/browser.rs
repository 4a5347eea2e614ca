//! What a browser holds: the cookie of its session, and the cookies that tie unfinished sign-ins to it.

use serde::{Deserialize, Serialize};
use uuid::Uuid;

use super::{Holder, LiveSession, Session};
use crate::aws::store::{AnyKey, Found, Item, ItemKind, Key, Query};
use crate::secret::{self, Digest};
use crate::{Context, Result, Secret};

/// Marks the cookie of a session that release 0.1 cannot read. After a roll-back, that release then sees no
/// cookie and lets the person sign in, where it would otherwise answer 503.
const NEWER_FORMAT: &str = "v2_";

/// The values of our cookies in one request.
#[derive(Clone)]
pub struct Browser {
    pub session_cookie: Option<Secret>,
    /// More than one when several tabs began their first sign-in at the same moment.
    pub bindings: Vec<Secret>,
}

impl Browser {
    /// The value to tie a new sign-in to: one that the browser has, or a new one to set.
    pub fn binding(&self) -> Result<Secret> {
        self.bindings.iter().find(|value| is_256_bits(value.expose())).cloned().map_or_else(|| Secret::generate(""), Ok)
    }

    pub(crate) fn holds(&self, binding: &Digest) -> bool {
        self.bindings.iter().any(|value| value.digest() == *binding)
    }

    /// The cookie is `<pid>.<sid>.<secret>`. The secret begins with the browser's key, except in release 0.1's.
    fn cookie_parts(&self) -> Option<[&str; 3]> {
        let parts: Vec<_> =
            self.session_cookie.as_ref()?.expose().trim_start_matches(NEWER_FORMAT).splitn(3, '.').collect();
        parts.try_into().ok()
    }

    fn named_session(&self) -> Option<(Key<Session>, Digest)> {
        let [pid, sid, secret] = self.cookie_parts()?;
        Some((Session::key_of(pid.parse().ok()?, sid.parse().ok()?), Digest::of(secret)))
    }

    /// What each new cookie takes over from the one that it replaces, so that all of a browser's sessions share it.
    /// The first comes from a binding, so that two tabs that sign in at once agree on it.
    pub(super) fn key(&self) -> Option<Secret> {
        let inherited = self.cookie_parts().and_then(|[_, _, secret]| secret.split_once('.')).map(|(key, _)| key);
        let first_binding = self.bindings.iter().map(Secret::expose).filter(|value| is_256_bits(value)).min();
        (inherited.filter(|key| is_256_bits(key)).map(Secret::from))
            .or_else(|| first_binding.map(|binding| Secret::from(Digest::keyed(binding, "browser").as_str())))
    }

    /// Every session that this browser began and that is still stored, whoever's it is.
    pub(crate) async fn all_sessions(&self, cx: &Context) -> Result<Vec<(Uuid, Uuid)>> {
        let own = self.session_in(&cx.store.read(self.session_key()).await?)?;
        cx.set_page_owner(own.as_ref().map(|session| session.tenant.org_id));
        BrowserSession::all(cx, self.key().map(|key| key.digest()).as_ref(), own.as_ref()).await
    }

    pub(crate) fn session_key(&self) -> Option<AnyKey> {
        self.named_session().map(|(key, _)| key.any())
    }

    /// The session that the cookie proves, alive or not. `found` must hold [`Browser::session_key`].
    pub(crate) fn session_in(&self, found: &Found) -> Result<Option<Session>> {
        let Some((key, digest)) = self.named_session() else { return Ok(None) };
        Ok(found.get(&key)?.map(|stored| stored.item).filter(|session| session.cookie == Some(digest)))
    }

    pub(crate) async fn session(&self, cx: &Context) -> Result<Option<LiveSession>> {
        match self.session_in(&cx.store.read(self.session_key()).await?)? {
            Some(session) => crate::error::unless_refused(session.reference().load(cx, Holder::Session).await),
            None => Ok(None),
        }
    }
}

fn is_256_bits(text: &str) -> bool {
    secret::decode(text).is_some_and(|bytes| bytes.len() == 32)
}

pub(super) fn cookie(session: &Session, secret: &Secret) -> Secret {
    let prefix = if session.format() > 1 { NEWER_FORMAT } else { "" };
    Secret::from(format!("{prefix}{}.{}.{}", session.pid.simple(), session.sid.simple(), secret.expose()))
}

/// Points from a browser to one session that it began.
#[derive(Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub(super) struct BrowserSession {
    /// Of the browser's key.
    pub browser: Digest,
    pub pid: Uuid,
    pub sid: Uuid,
    pub ends_at: i64,
}

impl Item for BrowserSession {
    const KIND: &ItemKind = &ItemKind::BROWSER_SESSION;

    fn key(&self) -> Key<Self> {
        Self::key_of(&self.browser, self.sid)
    }

    fn expires_at(&self) -> Option<i64> {
        Some(self.ends_at)
    }
}

impl BrowserSession {
    pub fn key_of(browser: &Digest, sid: Uuid) -> Key<Self> {
        Key::new(format!("browser#{browser}"), sid.to_string())
    }

    /// The pid and sid of each of a browser's sessions. `current` comes last, so that a sign-out that is cut short
    /// can be sent again.
    pub async fn all(cx: &Context, browser: Option<&Digest>, current: Option<&Session>) -> Result<Vec<(Uuid, Uuid)>> {
        let pointers = match browser {
            Some(browser) => cx.store.query::<Self>(Query::prefix(format!("browser#{browser}"), "")).await?,
            None => Vec::new(),
        };
        let last: Vec<_> =
            current.iter().flat_map(|session| session.with_replaced().rev().map(|sid| (session.pid, sid))).collect();
        let others = pointers.iter().map(|pointer| (pointer.pid, pointer.sid)).filter(|named| !last.contains(named));
        Ok(others.chain(last.iter().copied()).collect())
    }
}
