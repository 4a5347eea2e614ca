//! A count within a window that opens at the first use.

use serde::{Deserialize, Serialize};

use crate::aws::store::{AnyKey, Found, Item, ItemKind, Key, Query, Stored, Transaction, Update};
use crate::{Context, Error, Result};

const PREFIX: &str = "tally#";

#[derive(Serialize, Deserialize)]
pub(crate) struct Tally {
    #[serde(skip)]
    subject: String,
    #[serde(skip)]
    name: String,
    count: i64,
    until: i64,
}

impl Item for Tally {
    const KIND: &ItemKind = &ItemKind::TALLY;

    fn key(&self) -> Key<Self> {
        Key::new(&self.subject, format!("{PREFIX}{}", self.name))
    }

    fn expires_at(&self) -> Option<i64> {
        Some(self.until)
    }
}

impl Tally {
    /// Adds the removal of a subject's tallies to a transaction, as many as it has room for.
    pub async fn clear(cx: &Context, subject: &str, writes: &mut Transaction) -> Result<()> {
        for tally in cx.store.query::<Self>(Query::prefix(subject, PREFIX).limit(80)).await? {
            writes.discard(&tally);
        }
        Ok(())
    }
}

/// At most `most` uses in `window` seconds.
pub(crate) struct Limit {
    pub subject: String,
    pub name: String,
    pub most: i64,
    pub window: i64,
    /// Completes "Too many …".
    pub what: &'static str,
}

impl Limit {
    fn tally(&self, count: i64, until: i64) -> Tally {
        Tally { subject: self.subject.clone(), name: self.name.clone(), count, until }
    }

    fn tally_key(&self) -> Key<Tally> {
        self.tally(0, 0).key()
    }

    /// What to read before calling [`Limit::check`] or [`Limit::spend`].
    pub fn key(&self) -> AnyKey {
        self.tally_key().any()
    }

    /// Refuses when the limit was reached at the time of the read.
    pub fn check(&self, cx: &Context, found: &Found) -> Result<()> {
        self.refuse_if_full(cx, found.get(&self.tally_key())?.as_ref())
    }

    fn refuse_if_full(&self, cx: &Context, tally: Option<&Stored<Tally>>) -> Result<()> {
        match tally {
            Some(tally) if tally.count >= self.most => Err(Error::too_many(self.what, tally.until - cx.now())),
            _ => Ok(()),
        }
    }

    /// Counts one use, or refuses it.
    pub async fn spend(&self, cx: &Context, found: &Found) -> Result<()> {
        self.spend_many(cx, found, 1).await
    }

    /// Counts several uses, or refuses them if the limit is reached already. The last batch may go past it.
    pub async fn spend_many(&self, cx: &Context, found: &Found, uses: i64) -> Result<()> {
        let mut seen = found.get(&self.tally_key())?;
        // Each miss means that a window opened or closed meanwhile, which cannot keep happening.
        for _ in 0..4 {
            self.refuse_if_full(cx, seen.as_ref())?;
            let update = seen.map_or_else(|| self.open_window(cx.now(), uses), |tally| self.add(&tally, uses));
            match cx.store.update(&self.tally_key(), update).await? {
                Ok(()) => return Ok(()),
                Err(current) => seen = current,
            }
        }
        Err(Error::raced())
    }

    /// Counts one use against this limit and against one source's share of it. Once either is full, nothing is written.
    pub async fn spend_with_share(&self, cx: &Context, share: &Self, found: &Found) -> Result<()> {
        self.check(cx, found)?;
        share.spend(cx, found).await?;
        self.spend(cx, found).await
    }

    pub async fn read_and_spend(&self, cx: &Context) -> Result<()> {
        self.spend(cx, &cx.store.read([self.key()]).await?).await
    }

    fn open_window(&self, now: i64, uses: i64) -> Update {
        Update {
            set: "#count = :uses, #until = :ttl",
            remove: Vec::new(),
            condition: "attribute_not_exists(#ttl) OR #ttl <= :now",
            names: vec![("#count", "count".into()), ("#until", "until".into())],
            numbers: vec![(":uses", uses), (":now", now)],
            expires_at: now + self.window,
        }
    }

    fn add(&self, seen: &Tally, uses: i64) -> Update {
        Update {
            set: "#count = #count + :uses",
            remove: Vec::new(),
            condition: "#ttl = :ttl AND #count < :most",
            names: vec![("#count", "count".into())],
            numbers: vec![(":uses", uses), (":most", self.most)],
            expires_at: seen.until,
        }
    }
}
