//! Copies of the items that every check reads, since DynamoDB serves only 3,000 reads a second of one key.
//!
//! Such an item has 16 copies, under partition keys of their own. They are written in the transaction that writes the
//! item, so each is as current as it is. A request reads one of them. Where there is no good copy it reads the item, so a
//! missing copy costs time and never gives a wrong answer.
//!
//! Release 0.1 writes an item and leaves its copies. So a copy counts only if it names this *upgrade*, and none
//! does until [`Copying`] says that no older function runs any more.

use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering};

use serde::{Deserialize, Serialize};

use super::item::{Attributes, number, refuse_newer_format, text, text_of, unreadable};
use super::{AnyKey, Found, Item, ItemKind, Key, Store, Stored, Transaction};
use crate::cache::Cache;
use crate::clock::DAY;
use crate::{Error, Kind, Result};

/// Enough for 48,000 reads a second, and few enough that a company's change still fits one transaction.
pub(crate) const SHARDS: usize = 16;
const UPGRADE: &str = "copyFor";
const JSON: &str = "json";

#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Copies {
    None,
    WhileItExists,
    /// For a kind that most companies have none of, and whose absence is read as often.
    AlsoOfItsAbsence,
}

/// What a write does to its item's copies.
#[derive(PartialEq)]
pub(super) enum Copied {
    Item { json: String, format: i64, revision: String },
    Absence,
    Removed,
}

impl Copied {
    pub fn of<T: Item>(item: Option<(&T, &str)>) -> Result<Option<Self>> {
        Ok(Some(match (T::COPIES, item) {
            (Copies::None, _) => return Ok(None),
            (_, Some((item, revision))) => {
                let json = serde_json::to_string(item).map_err(Error::unavailable)?;
                Self::Item { json, format: item.format(), revision: revision.to_owned() }
            }
            (Copies::WhileItExists, None) => Self::Removed,
            (Copies::AlsoOfItsAbsence, None) => Self::Absence,
        }))
    }

    /// `None` to delete the copy. With no `upgrade` it is void: it only covers whatever copy was there.
    pub fn attributes(&self, key: &AnyKey, upgrade: Option<&str>, now: i64) -> Option<Attributes> {
        let fields = match (self, upgrade) {
            (Self::Removed, _) => return None,
            (_, None) => vec![("v", number(1)), ("ttl", number(now + DAY))],
            (Self::Absence, Some(upgrade)) => vec![("v", number(1)), (UPGRADE, text(upgrade))],
            (Self::Item { json, format, revision }, Some(upgrade)) => {
                vec![("v", number(*format)), (UPGRADE, text(upgrade)), ("rev", text(revision)), (JSON, text(json))]
            }
        };
        Some(fields.into_iter().map(|(name, value)| (name.to_owned(), value)).chain(key.attributes()).collect())
    }
}

impl AnyKey {
    pub(super) fn of_copy(&self, shard: usize) -> Self {
        Self { table: self.table, pk: format!("copy#{shard}#{}", self.pk), sk: self.sk.clone(), has_copies: false }
    }
}

/// `None` if the attributes are not a copy's. It has its item's revision, so a write can rely on it.
pub(super) fn decode<T: Item>(key: &AnyKey, attributes: &Attributes) -> Option<Result<Stored<T>>> {
    let json = text_of(attributes, UPGRADE).and(text_of(attributes, JSON))?;
    let item = refuse_newer_format(attributes, T::NEWEST_FORMAT)
        .and_then(|()| serde_json::from_str(json).map_err(|_| unreadable::<T>()));
    Some(item.map(|item| Stored {
        item,
        key: key.clone(),
        revision: text_of(attributes, "rev").unwrap_or_default().to_owned(),
    }))
}

/// That copies may be made for this upgrade, and how far the job that makes them has come.
#[derive(Clone, Default, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub(crate) struct Copying {
    upgrade: String,
    /// Which of the job's lists, and the id in it after which to go on.
    pub list: usize,
    pub after: String,
    pub finished_at: Option<i64>,
}

impl Item for Copying {
    const KIND: &ItemKind = &ItemKind::COPYING;

    fn key(&self) -> Key<Self> {
        Key::new("copy#job", "copying")
    }
}

/// What one instance knows about copies.
pub(super) struct Copier {
    pub upgrade: String,
    is_allowed: AtomicBool,
    requests: AtomicUsize,
    /// Keys that had no good copy. They are asked for beside it, so that a check stays one call.
    uncopied: Cache<bool>,
}

impl Copier {
    pub fn new(upgrade: String) -> Self {
        let requests = AtomicUsize::new(usize::from(uuid::Uuid::new_v4().as_fields().1) * SHARDS);
        Self { upgrade, is_allowed: AtomicBool::new(false), requests, uncopied: Cache::default() }
    }

    fn is_good(&self, copy: &Attributes) -> bool {
        text_of(copy, UPGRADE) == Some(&self.upgrade)
    }
}

impl Store {
    pub(crate) fn begin_request(&self) {
        self.copier.requests.fetch_add(1, Ordering::Relaxed);
    }

    /// This request's. Every 16 requests use each once, from a start that moves, so no pattern of requests favours one.
    pub(crate) fn shard(&self) -> usize {
        let requests = self.copier.requests.load(Ordering::Relaxed) as u64;
        let start = (requests / SHARDS as u64).wrapping_mul(0x9E37_79B9_7F4A_7C15) >> 32;
        (requests.wrapping_add(start) % SHARDS as u64) as usize
    }

    pub(super) async fn read_through_copies(&self, keys: Vec<AnyKey>, found: &mut Found) -> Result<()> {
        let (copied, mut wanted): (Vec<_>, Vec<_>) = keys.into_iter().partition(|key| key.has_copies);
        let (copier, shard) = (&self.copier, self.shard());
        let name = |key: &AnyKey| [&*key.pk, &*key.sk].concat();
        for key in &copied {
            wanted.push(key.of_copy(shard));
            wanted.extend(copier.uncopied.get(&name(key)).filter(|is_uncopied| *is_uncopied).map(|_| key.clone()));
        }
        self.read_batches(&wanted, found).await?;

        let mut lacking = Vec::new();
        for key in copied {
            let copy = found.items.remove(&key.of_copy(shard)).flatten().filter(|copy| copier.is_good(copy));
            let has_item = found.items.contains_key(&key);
            if has_item == copy.is_some() {
                copier.uncopied.insert(&name(&key), !has_item);
            }
            match copy {
                _ if has_item => {}
                Some(copy) => drop(found.items.insert(key, Some(copy).filter(|copy| copy.contains_key(JSON)))),
                None => lacking.push(key),
            }
        }
        self.read_batches(&lacking, found).await
    }

    /// The name for new copies, or `None` while they would not be safe.
    pub(super) async fn upgrade_for_copies(&self) -> Result<Option<&str>> {
        if !self.copier.is_allowed.load(Ordering::Relaxed) {
            self.copier.is_allowed.store(self.copying().await?.2, Ordering::Relaxed);
        }
        Ok(self.copier.is_allowed.load(Ordering::Relaxed).then_some(&self.copier.upgrade))
    }

    /// What is stored, the state to go on from, and whether that is the stored one. Saving it allows copies.
    pub(crate) async fn copying(&self) -> Result<(Option<Stored<Copying>>, Copying, bool)> {
        let fresh = Copying { upgrade: self.copier.upgrade.clone(), ..Copying::default() };
        let seen = self.get(&fresh.key()).await?;
        let current = seen.as_deref().filter(|state| state.upgrade == fresh.upgrade).cloned();
        let is_stored = current.is_some();
        Ok((seen, current.unwrap_or(fresh), is_stored))
    }

    /// Copies those of the items whose copies are missing or differ, and says how many those were.
    pub(crate) async fn mend_copies<T: Item>(&self, keys: Vec<Key<T>>) -> Result<usize> {
        let keys = Vec::from_iter(keys.into_iter().map(Key::original));
        let found = self.read(Vec::from_iter(keys.iter().flat_map(|key| [key.any(), key.as_any().of_copy(0)]))).await?;
        let mut mended = 0;
        for key in &keys {
            // An item of a newer format is left to the release that wrote it.
            let Ok(seen) = found.get(key) else { continue };
            let (first, copied) =
                (key.as_any().of_copy(0), Copied::of(seen.as_ref().map(|seen| (&seen.item, &*seen.revision)))?);
            let wanted = copied.as_ref().and_then(|copied| copied.attributes(&first, Some(&self.copier.upgrade), 0));
            if found.items.get(&first) == Some(&wanted) {
                continue;
            }
            match self.commit(Transaction::new().copy_anew(key, seen.as_ref(), copied)).await {
                // Whoever changed the item has written its copies.
                Err(error) if *error.kind() == Kind::Raced => {}
                outcome => mended += outcome.map(|()| 1)?,
            }
        }
        Ok(mended)
    }
}
