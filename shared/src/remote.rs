//! The last good copy of a document that someone else publishes: a key set, IdP metadata, a logo.
//!
//! Copies live in DynamoDB, so that one survives both an outage and a cold start, and so that the rate of fetches
//! is limited across all instances.

use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};
use uuid::Uuid;

use crate::aws::store::{Item, ItemKind, Key, Stored, Transaction};
use crate::clock::{DAY, MINUTE};
use crate::secret::Digest;
use crate::{Context, Error, Kind, Result};

/// An instance reads a small document's item only this often, or every sign-in of a connection would.
const AT_HAND_FOR: i64 = 10;
const LARGEST_AT_HAND: usize = 32 * 1024;
/// The least time between two fetches for the same reason.
const PAUSE: i64 = MINUTE;
const PAUSE_WITHOUT_COPY: i64 = 5;
/// Just longer than a fetch may take, so that an instance that dies holds nobody up for long.
const CLAIM: i64 = 7;
const POLL: std::time::Duration = std::time::Duration::from_millis(200);
const KEPT_WITHOUT_USE: i64 = 90 * DAY;

/// What we keep of a fetched document.
pub(crate) trait Document: Serialize + DeserializeOwned {
    const NAME: &str;
    const FRESH_FOR: i64;
    /// How long a copy is used while no fetch succeeds.
    const SERVES_FOR: i64 = i64::MAX;

    /// The error completes "<NAME> …".
    fn parse(body: &[u8]) -> Result<Self, String>;
}

#[derive(Clone, Default, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
struct RemoteCopy {
    id: String,
    json: Option<String>,
    last_fault: Option<String>,
    fetched_at: i64,
    tried_at: i64,
    forced_at: i64,
    claimed_until: i64,
}

impl RemoteCopy {
    fn is_due(&self, now: i64, fresh_for: i64) -> bool {
        match self.json {
            None => now >= self.tried_at + PAUSE_WITHOUT_COPY,
            Some(_) => now >= self.fetched_at + fresh_for && now >= self.tried_at + PAUSE,
        }
    }

    /// An older copy may hold a key that was withdrawn long ago, so it serves only while the publisher is down.
    fn serves_during_fetch(&self, now: i64, fresh_for: i64) -> bool {
        self.last_fault.is_some() || now < self.fetched_at + 2 * fresh_for
    }
}

impl Item for RemoteCopy {
    const KIND: &ItemKind = &ItemKind::REMOTE_COPY;

    fn key(&self) -> Key<Self> {
        Key::new(format!("remote#{}", self.id), "copy")
    }

    fn expires_at(&self) -> Option<i64> {
        Some(self.tried_at.max(self.claimed_until) + KEPT_WITHOUT_USE)
    }
}

/// Without a copy, for an admin who is saving the URL. The error completes "<NAME> …".
pub(crate) async fn fetch<D: Document>(cx: &Context, url: &str) -> Result<D, String> {
    D::parse(&cx.outbound.fetch(url).await.map_err(|fault| fault.to_string())?)
}

/// `PartnerUnavailable` when there is no good copy, or none that suffices while the publisher is down.
pub(crate) async fn load<D: Document>(
    cx: &Context,
    owner: Uuid,
    url: &str,
    suffices: impl Fn(&D) -> bool,
) -> Result<D> {
    match last_good(cx, owner, url, &suffices).await? {
        (Some(document), fault) if fault.is_none() || suffices(&document) => Ok(document),
        (_, fault) => Err(Error::partner_unavailable(format!("{} {}.", D::NAME, fault.unwrap_or_default()))),
    }
}

/// The document at `url`, fetched anew when the copy is stale or does not suffice, and why the last fetch failed.
pub(crate) async fn last_good<D: Document>(
    cx: &Context,
    owner: Uuid,
    url: &str,
    suffices: &impl Fn(&D) -> bool,
) -> Result<(Option<D>, Option<String>)> {
    let id = format!("{owner}#{}", Digest::of(format!("{} {url}", D::NAME)));
    let at_hand = cx.remote_copies.get(&id).filter(|(_, until)| cx.now() < *until);
    if let Some(document) = at_hand.and_then(|(json, _)| serde_json::from_str(&json).ok()).filter(suffices) {
        return Ok((Some(document), None));
    }
    let blank = RemoteCopy { id, ..Default::default() };
    loop {
        let seen = cx.store.get(&blank.key()).await?;
        let mut copy = seen.as_ref().map_or(&blank, |stored| &stored.item).clone();
        let now = cx.now();
        copy.json.take_if(|_| now - copy.fetched_at >= D::SERVES_FOR);
        let mut document = copy.json.as_deref().and_then(|json| serde_json::from_str::<D>(json).ok());
        let is_enough = document.as_ref().is_some_and(suffices);
        let is_forced = document.is_some() && !is_enough && now >= copy.forced_at + PAUSE;
        let is_being_fetched = copy.claimed_until > now;
        let can_do_without = is_being_fetched && is_enough && copy.serves_during_fetch(now, D::FRESH_FOR);

        if (is_forced || copy.is_due(now, D::FRESH_FOR)) && !can_do_without {
            // One instance fetches, and those that cannot do without its result wait for it.
            if is_being_fetched || !claim(cx, seen.as_ref(), &copy).await? {
                tokio::time::sleep(POLL).await;
                continue;
            }
            (copy.tried_at, copy.claimed_until) = (now, 0);
            if is_forced {
                copy.forced_at = now;
            }
            match fetch::<D>(cx, url).await {
                Ok(fresh) => {
                    copy.json = Some(serde_json::to_string(&fresh).map_err(Error::unavailable)?);
                    (copy.fetched_at, copy.last_fault, document) = (now, None, Some(fresh));
                }
                Err(fault) => copy.last_fault = Some(fault),
            }
            cx.store.commit(Transaction::new().put(&copy)).await?;
        }
        if let Some(fault) = &copy.last_fault {
            cx.note("staleCopy", format!("{} {fault}", D::NAME));
        }
        if let Some(json) = copy.json.filter(|json| json.len() <= LARGEST_AT_HAND) {
            let life = if copy.last_fault.is_none() { AT_HAND_FOR } else { 0 };
            cx.remote_copies.insert(&copy.id, (json, (now + life).min(copy.fetched_at + D::FRESH_FOR)));
        }
        return Ok((document, copy.last_fault));
    }
}

/// False if a rival claimed the fetch first.
async fn claim(cx: &Context, seen: Option<&Stored<RemoteCopy>>, copy: &RemoteCopy) -> Result<bool> {
    let claimed = RemoteCopy { claimed_until: cx.now() + CLAIM, ..copy.clone() };
    match cx.store.commit(Transaction::new().save(seen, &claimed)).await {
        Err(error) if *error.kind() == Kind::Raced => Ok(false),
        outcome => outcome.map(|()| true),
    }
}
