//! Wrong passwords in a row, by address and by address and source. Kept alike for addresses that have no account.
//!
//! A verdict, right or wrong, counts only once it is written over the count that allowed it. So a thousand guesses
//! sent at once get no more answers than if they came one by one, and an outage uses up nobody's tries.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use crate::aws::store::{Item, ItemKind, Key, Stored, Transaction, retry};
use crate::clock::{DAY, MINUTE};
use crate::email::Email;
use crate::secret::Digest;
use crate::{Context, Error, Kind, Result, limit};

const FREE_TRIES: u32 = 10;
const FIRST_WAIT: i64 = 30;
const LONGEST_WAIT: i64 = 15 * MINUTE;
const TRIES_UNTIL_LOCKED: u32 = 100;
/// How many of those one source may supply, so that one stale device locks nobody out.
const SHARE_OF_A_SOURCE: u32 = 20;
const LOCKED_FOR: i64 = DAY;
const FORGOTTEN_AFTER: i64 = 30 * DAY;

#[derive(Clone, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub(crate) struct WrongPasswords {
    subject: String,
    total: u32,
    last_at: i64,
    by_source: BTreeMap<String, FromSource>,
}

#[derive(Clone, Copy, Default, Serialize, Deserialize)]
struct FromSource {
    count: u32,
    at: i64,
}

impl FromSource {
    fn waits_until(self) -> i64 {
        let wait = self.count.checked_sub(FREE_TRIES).map(|extra| (FIRST_WAIT << extra.min(10)).min(LONGEST_WAIT));
        wait.map_or(0, |wait| self.at + wait)
    }
}

impl Item for WrongPasswords {
    const KIND: &ItemKind = &ItemKind::WRONG_PASSWORDS;

    fn key(&self) -> Key<Self> {
        Key::new(&self.subject, "streak")
    }

    fn expires_at(&self) -> Option<i64> {
        Some(self.last_at + FORGOTTEN_AFTER)
    }
}

fn source(cx: &Context) -> String {
    Digest::of(cx.source.network()).shortened().to_string()
}

impl WrongPasswords {
    fn none(email: &Email) -> Self {
        Self { subject: limit::of_address(email), total: 0, last_at: 0, by_source: BTreeMap::new() }
    }

    pub(crate) fn key_of(email: &Email) -> Key<Self> {
        Self::none(email).key()
    }

    /// Whether the password is refused from every source.
    pub(crate) fn is_locked(&self, now: i64) -> bool {
        self.total >= TRIES_UNTIL_LOCKED && now < self.last_at + LOCKED_FOR
    }

    pub(super) fn check(&self, cx: &Context) -> Result<()> {
        if self.is_locked(cx.now()) {
            let locked = Kind::TooManyRequests { retry_after: self.last_at + LOCKED_FOR - cx.now() };
            let error = Error::new(locked, "Too many wrong passwords. Reset the password to sign in, or wait a day.");
            return Err(error.with_parameter("reason", "RESET_REQUIRED"));
        }
        match self.by_source.get(&source(cx)).map(|run| run.waits_until() - cx.now()) {
            Some(wait) if wait > 0 => Err(Error::too_many("wrong passwords", wait)),
            _ => Ok(()),
        }
    }

    /// Writes a verdict, with whatever `beside` adds; it is told whether the next try will be refused.
    /// `TooManyRequests` if rivals have used up the tries meanwhile.
    pub(super) async fn record(
        cx: &Context,
        email: &Email,
        seen: Option<Stored<Self>>,
        is_right: bool,
        beside: impl Fn(&mut Transaction, bool),
    ) -> Result<()> {
        let write = async |seen: Option<Stored<Self>>| {
            let mut wrong = seen.as_ref().map_or_else(|| Self::none(email), |stored| stored.item.clone());
            wrong.check(cx)?;
            wrong.advance(cx, is_right);
            let mut writes = Transaction::new();
            if wrong.by_source.is_empty() {
                writes.delete_if_still(&wrong.key(), seen.as_ref());
            } else {
                writes.save(seen.as_ref(), &wrong);
            }
            beside(&mut writes, wrong.check(cx).is_err());
            cx.store.commit(&writes).await
        };
        match write(seen).await {
            Err(error) if *error.kind() == Kind::Raced => {
                retry(|| async { write(cx.store.get(&Self::key_of(email)).await?).await }).await
            }
            outcome => outcome,
        }
    }

    fn advance(&mut self, cx: &Context, is_right: bool) {
        let (own, now) = (source(cx), cx.now());
        if self.total >= TRIES_UNTIL_LOCKED {
            // The lock has run out.
            (self.total, self.by_source) = (0, BTreeMap::new());
        }
        self.last_at = now;
        if is_right {
            // The owner's sign-in does not end a guesser's wait.
            self.total = 0;
            self.by_source.retain(|source, run| *source != own && run.waits_until() > now);
        } else {
            let run = self.by_source.entry(own).or_default();
            *run = FromSource { count: run.count + 1, at: now };
            self.total += u32::from(run.count <= SHARE_OF_A_SOURCE);
        }
    }
}
