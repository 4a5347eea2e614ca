//! Gathering writes, each with its condition. Nothing here calls DynamoDB.

use tokio::sync::watch;

use super::copies::{Copied, SHARDS};
use super::item::{Attributes, encode};
use super::{AnyKey, Found, Item, Key, Stored, WriteGuard};
use crate::item_kinds::OwnerIds;
use crate::secret::random_id;
use crate::{Error, Result};

const MAX_ACTIONS: usize = 100;

/// Writes that happen together or not at all. A failed condition is `Kind::Raced`.
pub(crate) struct Transaction {
    pub(super) revision: String,
    pub(super) writes: Vec<Write>,
    pub(super) permit: Option<watch::Receiver<bool>>,
    pub guard: Option<WriteGuard>,
}

pub(super) struct Write {
    pub key: AnyKey,
    pub newest_format: i64,
    pub action: Action,
    pub condition: Condition,
    pub copied: Option<Copied>,
}

pub(super) enum Action {
    Put(Result<Attributes>),
    Delete,
    Check,
}

#[derive(PartialEq)]
pub(super) enum Condition {
    /// Whatever is there, unless a newer release wrote it.
    Readable,
    Absent,
    Revision(String),
}

impl Default for Transaction {
    fn default() -> Self {
        Self::new()
    }
}

impl Transaction {
    pub fn new() -> Self {
        Self { revision: random_id(), writes: Vec::new(), permit: None, guard: None }
    }

    /// One that can be prepared while something else is written: its commit waits until `true` is sent.
    pub fn held() -> (Self, watch::Sender<bool>) {
        let (release, permit) = watch::channel(false);
        (Self { permit: Some(permit), ..Self::new() }, release)
    }

    /// Adds an item that must not exist yet.
    pub fn create<T: Item>(&mut self, item: &T) -> &mut Self {
        self.save(None, item)
    }

    /// Writes `item` over what was read: the same revision, or still nothing.
    pub fn save<T: Item>(&mut self, seen: Option<&Stored<T>>, item: &T) -> &mut Self {
        self.push_item(item, Condition::still(seen))
    }

    pub fn replace<T: Item>(&mut self, seen: &Stored<T>, item: &T) -> &mut Self {
        self.save(Some(seen), item)
    }

    /// Writes `item` whatever was there.
    pub fn put<T: Item>(&mut self, item: &T) -> &mut Self {
        self.push_item(item, Condition::Readable)
    }

    pub fn delete<T: Item>(&mut self, seen: &Stored<T>) -> &mut Self {
        self.delete_if_still(&seen.key(), Some(seen))
    }

    pub fn delete_if_still<T: Item>(&mut self, key: &Key<T>, seen: Option<&Stored<T>>) -> &mut Self {
        self.push_removal::<T>(key.any(), Condition::still(seen))
    }

    /// Deletes whatever is there, if anything.
    pub fn remove<T: Item>(&mut self, key: &Key<T>) -> &mut Self {
        self.push_removal::<T>(key.any(), Condition::Readable)
    }

    /// Deletes an item that was read, changed since or not.
    pub fn discard<T: Item>(&mut self, seen: &Stored<T>) -> &mut Self {
        self.push_removal::<T>(seen.key.clone(), Condition::Readable)
    }

    /// Deletes the owner's items of every kind that has one key. [`super::Store::erase_lists`] takes the others.
    pub fn erase(&mut self, owner: &OwnerIds) -> &mut Self {
        for (table, pk, sk) in owner.places().filter_map(|(table, pk, sk)| Some((table, pk, sk?))) {
            self.erase_key(AnyKey { table, pk, sk: sk.to_owned(), has_copies: false });
        }
        self
    }

    /// Whatever its format: what a newer release wrote of someone goes with them too.
    pub(super) fn erase_key(&mut self, key: AnyKey) {
        self.writes.retain(|write| write.key != key);
        self.writes.push(Write {
            key,
            newest_format: i64::MAX,
            action: Action::Delete,
            condition: Condition::Readable,
            copied: None,
        });
    }

    /// Writes nothing, but fails the transaction if the item has changed.
    pub fn rely_on<T: Item>(&mut self, seen: &Stored<T>) -> &mut Self {
        self.push::<T>(seen.key.clone(), (Action::Check, None), Condition::still(Some(seen)))
    }

    pub fn rely_on_absence<T: Item>(&mut self, key: &Key<T>) -> &mut Self {
        self.push::<T>(key.any(), (Action::Check, None), Condition::Absent)
    }

    /// Like [`Transaction::remove`], for an item that nobody will look for again, so that no copy of its absence stays.
    pub fn forget<T: Item>(&mut self, key: &Key<T>) -> &mut Self {
        self.push::<T>(key.any(), (Action::Delete, Some(Copied::Removed)), Condition::Readable)
    }

    pub(super) fn copy_anew<T: Item>(
        &mut self,
        key: &Key<T>,
        seen: Option<&Stored<T>>,
        copied: Option<Copied>,
    ) -> &mut Self {
        self.push::<T>(key.any(), (Action::Check, copied), Condition::still(seen))
    }

    fn count_actions(&self) -> usize {
        self.writes.iter().map(|write| if write.copied.is_some() { 1 + SHARDS } else { 1 }).sum()
    }

    pub fn has_room_for(&self, other: &Self) -> bool {
        self.count_actions() + other.count_actions() <= MAX_ACTIONS
    }

    /// Takes over another transaction's writes. `Raced` if both write one item, or saw it differently.
    pub fn merge(&mut self, other: Self) -> Result<()> {
        self.guard = self.guard.take().or(other.guard);
        for write in other.writes {
            match self.writes.iter().find(|own| own.key == write.key) {
                None => self.writes.push(write),
                Some(own) if own.does_the_same_as(&write) => {}
                Some(_) => return Err(Error::raced()),
            }
        }
        if self.count_actions() > MAX_ACTIONS { Err(Error::raced()) } else { Ok(()) }
    }

    /// Makes an earlier read show the items that this transaction, once committed, has put.
    pub fn apply_to(&self, found: &mut Found) {
        for write in &self.writes {
            if let Action::Put(Ok(item)) = &write.action {
                found.items.insert(write.key.clone(), Some(item.clone()));
            }
        }
    }

    fn push_item<T: Item>(&mut self, item: &T, condition: Condition) -> &mut Self {
        let change = match Copied::of(Some((item, &self.revision))) {
            Ok(copied) => (Action::Put(encode(item, &self.revision)), copied),
            Err(error) => (Action::Put(Err(error)), None),
        };
        self.push::<T>(item.key().any(), change, condition)
    }

    fn push_removal<T: Item>(&mut self, key: AnyKey, condition: Condition) -> &mut Self {
        self.push::<T>(key, (Action::Delete, Copied::of::<T>(None).unwrap_or(Some(Copied::Removed))), condition)
    }

    /// DynamoDB takes one action per item: the last write wins, under the first real condition.
    fn push<T: Item>(
        &mut self,
        key: AnyKey,
        (action, copied): (Action, Option<Copied>),
        condition: Condition,
    ) -> &mut Self {
        match self.writes.iter_mut().find(|write| write.key == key) {
            None => self.writes.push(Write { key, newest_format: T::NEWEST_FORMAT, action, condition, copied }),
            Some(earlier) => {
                if !matches!(action, Action::Check) {
                    (earlier.action, earlier.copied) = (action, copied);
                }
                if earlier.condition == Condition::Readable {
                    earlier.condition = condition;
                }
            }
        }
        self
    }
}

impl Write {
    fn does_the_same_as(&self, other: &Self) -> bool {
        let is_alike =
            matches!((&self.action, &other.action), (Action::Check, Action::Check) | (Action::Delete, Action::Delete));
        is_alike && self.condition == other.condition
    }
}

impl Condition {
    fn still<T>(seen: Option<&Stored<T>>) -> Self {
        seen.map_or(Self::Absent, |stored| Self::Revision(stored.revision.clone()))
    }
}
