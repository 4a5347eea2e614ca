//! The exact sliding window of `/get-auth-token`: 100 tokens in any 5 minutes, no fewer and no more.
//!
//! The item holds the time of each recent token, and a count of all tokens ever. An instance that saw `n` recent
//! tokens may add one as long as the count has grown by less than `100 - n` since. So racers never wait for each
//! other, and the hundred-and-first always fails its condition.

use std::collections::HashMap;

use serde::{Deserialize, Serialize};

use crate::aws::store::{AnyKey, Found, Item, ItemKind, Key, Update};
use crate::clock::{DAY, MINUTE};
use crate::secret::random_id;
use crate::{Context, Error, Result};

const MOST: i64 = 100;
const WINDOW_MS: i64 = 5 * MINUTE * 1000;

#[derive(Default, Serialize, Deserialize)]
struct Recent {
    #[serde(skip)]
    client_id: String,
    issued: i64,
    /// Milliseconds, each under a random attribute name.
    #[serde(flatten)]
    times: HashMap<String, i64>,
}

impl Item for Recent {
    const KIND: &ItemKind = &ItemKind::ALLOWANCE;
    const ABSENT_ONCE_EXPIRED: bool = false;

    fn key(&self) -> Key<Self> {
        Key::new(super::of_client(&self.client_id), "allowance")
    }
}

/// One request's claim on a client's allowance.
pub(crate) struct Allowance {
    key: Key<Recent>,
    slot: String,
}

impl Allowance {
    pub fn of(client_id: &str) -> Self {
        let key = Recent { client_id: client_id.to_owned(), ..Recent::default() }.key();
        Self { key, slot: random_id().chars().take(8).collect() }
    }

    pub fn key(&self) -> AnyKey {
        self.key.any()
    }

    pub fn check(&self, cx: &Context, found: &Found) -> Result<()> {
        self.claim(cx, &found.get(&self.key)?.map(|stored| stored.item).unwrap_or_default()).map(drop)
    }

    pub async fn spend(&self, cx: &Context, found: &Found) -> Result<()> {
        let mut seen = found.get(&self.key)?;
        for _ in 0..8 {
            let recent = seen.map(|stored| stored.item).unwrap_or_default();
            if recent.times.contains_key(&self.slot) {
                return Ok(());
            }
            match cx.store.update(&self.key, self.claim(cx, &recent)?).await? {
                Ok(()) => return Ok(()),
                Err(current) => seen = current,
            }
        }
        Err(Error::raced())
    }

    /// Gives the slot back when no token came of it. If this fails too, the slot frees itself in five minutes.
    pub async fn refund(&self, cx: &Context) {
        let update = Update {
            set: "#issued = #issued",
            remove: vec![self.slot.clone()],
            condition: "attribute_exists(#r0)",
            names: vec![("#issued", "issued".into())],
            numbers: Vec::new(),
            expires_at: cx.now() + DAY,
        };
        let _ = cx.store.update(&self.key, update).await;
    }

    fn claim(&self, cx: &Context, recent: &Recent) -> Result<Update> {
        let now_ms = cx.clock.now_micros() / 1000;
        let (live, lapsed): (Vec<_>, Vec<_>) = recent.times.iter().partition(|(_, time)| **time > now_ms - WINDOW_MS);
        let room = MOST - live.len() as i64;
        if room <= 0 {
            let oldest = live.iter().map(|(_, time)| **time).min().unwrap_or(now_ms);
            return Err(Error::too_many("tokens (100 in 5 minutes)", (oldest + WINDOW_MS - now_ms + 999) / 1000));
        }
        Ok(Update {
            set: "#slot = :time, #issued = if_not_exists(#issued, :zero) + :one",
            remove: lapsed.into_iter().map(|(slot, _)| slot.clone()).collect(),
            // The lower bound catches a count that restarted because DynamoDB removed the idle item.
            condition: "attribute_not_exists(#slot) AND (attribute_not_exists(#issued) OR #issued BETWEEN :seen AND :last)",
            names: vec![("#slot", self.slot.clone()), ("#issued", "issued".into())],
            numbers: vec![
                (":time", now_ms),
                (":zero", 0),
                (":one", 1),
                (":seen", recent.issued),
                (":last", recent.issued + room - 1),
            ],
            expires_at: cx.now() + DAY,
        })
    }
}
