//! For a dry run: writes that stay in memory, and that later reads see on top of the tables.

use std::collections::HashMap;
use std::sync::{Mutex, MutexGuard, PoisonError};

use super::item::{Attributes, decode};
use super::{AnyKey, Item, Query, Stored};
use crate::Result;

/// `None` is a deleted item.
#[derive(Default)]
pub(super) struct Overlay(Mutex<HashMap<AnyKey, Option<Attributes>>>);

impl Overlay {
    pub fn items(&self) -> MutexGuard<'_, HashMap<AnyKey, Option<Attributes>>> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// `stored` is the table's answer, without the items that the overlay has.
    pub fn complete<T: Item>(
        &self,
        query: &Query,
        mut stored: Vec<Stored<T>>,
        keep: impl Fn(&T) -> bool,
        now: i64,
    ) -> Result<Vec<Stored<T>>> {
        for (key, attributes) in self.items().iter() {
            let is_in_range =
                key.table == T::KIND.table && key.pk == query.partition && (&query.from..=&query.to).contains(&&key.sk);
            if let Some(attributes) = attributes.as_ref().filter(|_| is_in_range) {
                stored.extend(decode(attributes.clone(), now)?.filter(|item| keep(item)));
            }
        }
        stored.sort_by(|one, other| one.key.sk.cmp(&other.key.sk));
        if query.descending {
            stored.reverse();
        }
        stored.truncate(query.limit);
        Ok(stored)
    }
}
