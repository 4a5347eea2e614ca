//! A grant is one client's line of refresh tokens within a session. Only digests are stored.

use serde::{Deserialize, Serialize};
use uuid::Uuid;

use super::{Account, SessionRef, SigningBudget};
use crate::aws::store::{AnyKey, Item, ItemKind, Key};
use crate::records::App;
use crate::secret::{Digest, random_id};
use crate::{Context, Result, Secret};

const PREFIX: &str = "airside_rt_";
const GRACE: i64 = 30;

#[derive(Clone, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub(crate) struct Grant {
    pub gid: Uuid,
    pub session: SessionRef,
    pub client_id: String,
    pub(super) app_epoch: Option<String>,
    pub scope: String,
    /// Whether a frame or a landing page may trade the pair for one of its own.
    pub is_transferable: bool,
    ends_at: i64,
    /// `None` in an item of release 0.1, which goes by its session's idle time.
    pub(super) refreshed_at: Option<i64>,
    /// As it was at the last refresh.
    pub(super) idle_timeout: Option<i64>,
    /// Tells a token that we once issued from a made-up one, without keeping every past digest.
    seal_key: String,
    current: Digest,
    /// How many tokens have been spent.
    generation: u64,
    /// The last seconds in which tokens were spent, oldest first. However fast a client rotates, there are 31 at most.
    recent: Vec<RotationSecond>,
}

#[derive(Clone, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
struct RotationSecond {
    at: i64,
    salt: String,
    first_spent: u64,
}

impl Item for Grant {
    const KIND: &ItemKind = &ItemKind::GRANT;

    fn key(&self) -> Key<Self> {
        Self::key_of(self.session.pid, self.gid)
    }

    fn expires_at(&self) -> Option<i64> {
        let idle_at = self.refreshed_at.zip(self.idle_timeout).map(|(at, timeout)| at + timeout);
        Some(idle_at.map_or(self.ends_at, |at| at.min(self.ends_at)))
    }
}

/// `airside_rt_<pid>.<gid>.<generation>.<secret>.<seal>`. The secret begins with `<hint>~`, except in a line that the
/// first release began.
pub(crate) struct RefreshToken {
    pid: Uuid,
    gid: Uuid,
    generation: u64,
    secret: Secret,
    seal: Secret,
}

impl RefreshToken {
    pub fn parse(token: &Secret) -> Option<Self> {
        let parts: Vec<_> = token.expose().strip_prefix(PREFIX)?.splitn(6, '.').collect();
        let [pid, gid, generation, secret, seal] = parts[..] else { return None };
        Some(Self {
            pid: pid.parse().ok()?,
            gid: gid.parse().ok()?,
            generation: generation.parse().ok()?,
            secret: secret.into(),
            seal: seal.into(),
        })
    }

    pub fn key(&self) -> Key<Grant> {
        Grant::key_of(self.pid, self.gid)
    }

    /// All that a refresh is likely to read, so that it takes one call.
    pub fn likely_keys(&self, cx: &Context) -> Vec<AnyKey> {
        let session = self.secret.expose().split_once('~').and_then(|(hint, _)| SessionRef::from_hint(self.pid, hint));
        let keys = session.into_iter().flat_map(|session| {
            let budget =
                SigningBudget::of(cx, self.pid, session.tenant, self.gid).on_word_of(session.voucher.as_deref());
            session.keys().into_iter().chain(budget.keys())
        });
        keys.chain([self.key().any()]).collect()
    }
}

/// What a presented token is to its grant.
pub(crate) enum RefreshTokenState {
    Current,
    /// Spent within the last 30 s, for this successor.
    JustSpent(Secret),
    Reused,
    /// Never issued. It ends nothing.
    Unknown,
}

impl Grant {
    pub fn key_of(pid: Uuid, gid: Uuid) -> Key<Self> {
        Key::new(format!("grant#{pid}#{gid}"), "grant")
    }

    /// A new grant and its first refresh token.
    pub(super) fn open(session: &super::Session, gid: Uuid, recipient: &super::Recipient) -> Result<(Self, Secret)> {
        let secret = Secret::generate(&format!("{}~", session.reference().to_hint()))?;
        let grant = Self {
            gid,
            session: session.reference(),
            client_id: recipient.client_id.clone(),
            app_epoch: recipient.app_epoch.clone(),
            scope: recipient.scope.clone(),
            is_transferable: recipient.renewal == super::Renewal::Transferable,
            ends_at: session.ends_at,
            refreshed_at: None,
            idle_timeout: None,
            seal_key: random_id(),
            current: secret.digest(),
            generation: 0,
            recent: Vec::new(),
        };
        let token = grant.token(0, &secret);
        Ok((grant, token))
    }

    pub fn belongs_to(&self, client_id: &str, app_epoch: Option<&str>) -> bool {
        self.client_id == client_id && App::is_same_app(self.app_epoch.as_deref(), app_epoch)
    }

    /// Restarts the grant's own idle time.
    pub(super) fn touch(&mut self, account: &Account, now: i64) {
        (self.refreshed_at, self.idle_timeout) = (Some(now), account.idle_timeout());
    }

    fn seal(&self, generation: u64, secret: &Secret) -> Digest {
        Digest::keyed(&self.seal_key, format!("{generation}.{}", secret.expose())).shortened()
    }

    fn token(&self, generation: u64, secret: &Secret) -> Secret {
        let (pid, gid) = (self.session.pid.simple(), self.gid.simple());
        Secret::from(format!("{PREFIX}{pid}.{gid}.{generation}.{}.{}", secret.expose(), self.seal(generation, secret)))
    }

    pub fn state_of(&self, token: &RefreshToken, now: i64) -> RefreshTokenState {
        let grace_from = self
            .recent
            .iter()
            .find(|second| now <= second.at + GRACE)
            .map_or(self.generation, |second| second.first_spent);
        if !self.seal(token.generation, &token.secret).matches(token.seal.expose()) {
            return RefreshTokenState::Unknown;
        }
        if token.generation < grace_from {
            return RefreshTokenState::Reused;
        }
        // The table holds the seal's key, so the seal opens nothing: the token must lead to the current digest.
        let latest = (token.generation..self.generation)
            .fold(token.secret.clone(), |secret, spent| self.successor(spent, &secret));
        if latest.digest() != self.current {
            RefreshTokenState::Unknown
        } else if token.generation >= self.generation {
            RefreshTokenState::Current
        } else {
            RefreshTokenState::JustSpent(
                self.token(token.generation + 1, &self.successor(token.generation, &token.secret)),
            )
        }
    }

    /// Spends the current token and gives the next.
    pub(super) fn rotate(&mut self, token: &RefreshToken, now: i64) -> Secret {
        self.recent.retain(|second| now <= second.at + GRACE);
        if self.recent.last().is_none_or(|second| second.at < now) {
            self.recent.push(RotationSecond { at: now, salt: random_id(), first_spent: self.generation });
        }
        let next = self.successor(self.generation, &token.secret);
        (self.generation, self.current) = (self.generation + 1, next.digest());
        self.token(self.generation, &next)
    }

    /// Needs both halves: the client's token, and the table's salt from the second in which it was spent.
    fn successor(&self, generation: u64, secret: &Secret) -> Secret {
        let second = self.recent.iter().rfind(|second| second.first_spent <= generation);
        let hint = secret.expose().trim_end_matches(|character| character != '~');
        Secret::from(format!("{hint}{}", Digest::keyed(secret.expose(), second.map_or("", |second| &second.salt))))
    }
}
