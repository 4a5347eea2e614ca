//! Reads. All are strongly consistent, except those of an index.

use std::collections::{HashMap, HashSet};

use aws_sdk_dynamodb::types::AttributeValue::S;
use serde::{Deserialize, Serialize};

use super::item::{Attributes, decode, from_sdk};
use super::{AnyKey, Item, Key, Store, Stored, Table, copies};
use crate::aws::{back_off, failed};
use crate::{Error, Result};

const KEYS_PER_BATCH: usize = 100;
const BATCH_ROUNDS: u32 = 6;

/// The answer to one batched read.
pub(crate) struct Found {
    pub(super) items: HashMap<AnyKey, Option<Attributes>>,
    now: i64,
}

impl Found {
    /// Whether the key was asked for, or written since.
    pub fn has<T: Item>(&self, key: &Key<T>) -> bool {
        self.items.contains_key(key.as_any())
    }

    pub fn exists(&self, key: &AnyKey) -> bool {
        self.items.get(key).is_some_and(Option::is_some)
    }

    /// Fails for a key that was not asked for, so that a slip cannot pass for "does not exist".
    pub fn get<T: Item>(&self, key: &Key<T>) -> Result<Option<Stored<T>>> {
        match self.items.get(key.as_any()) {
            Some(Some(attributes)) => match copies::decode(key.as_any(), attributes) {
                Some(copied) => copied.map(Some),
                None => decode(attributes.clone(), self.now),
            },
            Some(None) => Ok(None),
            None => Err(Error::unavailable(format_args!("{} was not read", std::any::type_name::<T>()))),
        }
    }
}

#[derive(Serialize)]
#[serde(rename_all = "PascalCase")]
struct Batch {
    request_items: HashMap<String, TableKeys>,
}

#[derive(Serialize, Deserialize)]
#[serde(rename_all = "PascalCase")]
struct TableKeys {
    keys: Vec<Attributes>,
    #[serde(skip_deserializing, default = "always")]
    consistent_read: bool,
}

fn always() -> bool {
    true
}

#[derive(Default, Deserialize)]
#[serde(default, rename_all = "PascalCase")]
struct BatchAnswer {
    responses: HashMap<String, Vec<Attributes>>,
    unprocessed_keys: HashMap<String, TableKeys>,
}

/// A range of one partition. Both ends are inclusive.
#[derive(Clone)]
pub(crate) struct Query {
    /// An index's name, which is also the name of its partition key.
    pub index: Option<&'static str>,
    pub partition: String,
    pub from: String,
    pub to: String,
    pub descending: bool,
    pub limit: usize,
}

impl Query {
    /// Every item whose sort key starts with `prefix`. Sort keys are ASCII.
    pub fn prefix(partition: impl Into<String>, prefix: &str) -> Self {
        let from = if prefix.is_empty() { " " } else { prefix }.to_owned();
        let to = format!("{prefix}\u{7f}");
        Self { index: None, partition: partition.into(), from, to, descending: false, limit: usize::MAX }
    }

    pub fn limit(self, limit: usize) -> Self {
        Self { limit, ..self }
    }
}

impl Store {
    pub(crate) async fn get<T: Item>(&self, key: &Key<T>) -> Result<Option<Stored<T>>> {
        self.read([key.any()]).await?.get(key)
    }

    /// The items that exist, in the order of their keys.
    pub(crate) async fn get_all<T: Item>(&self, keys: &[Key<T>]) -> Result<Vec<Stored<T>>> {
        let found = self.read(keys.iter().map(Key::any).collect::<Vec<_>>()).await?;
        keys.iter().filter_map(|key| found.get(key).transpose()).collect()
    }

    /// Reads items of any types and tables in one round trip.
    pub(crate) async fn read(&self, keys: impl IntoIterator<Item = AnyKey>) -> Result<Found> {
        let mut found = Found { items: HashMap::new(), now: self.clock.now() };
        self.read_more(&mut found, keys).await?;
        Ok(found)
    }

    /// Adds the keys that `found` lacks. If there are none, there is no call.
    pub(crate) async fn read_more(&self, found: &mut Found, keys: impl IntoIterator<Item = AnyKey>) -> Result<()> {
        let mut missing: HashSet<AnyKey> = keys.into_iter().collect();
        if let Some(overlay) = &self.overlay {
            let written = overlay.items();
            found.items.extend(missing.iter().filter_map(|key| Some((key.clone(), written.get(key)?.clone()))));
        }
        missing.retain(|key| !found.items.contains_key(key));
        self.read_through_copies(Vec::from_iter(missing), found).await
    }

    pub(super) async fn read_batches(&self, keys: &[AnyKey], found: &mut Found) -> Result<()> {
        for batch in keys.chunks(KEYS_PER_BATCH) {
            self.read_batch(batch, found).await?;
        }
        Ok(())
    }

    async fn read_batch(&self, keys: &[AnyKey], found: &mut Found) -> Result<()> {
        let mut request_items = HashMap::new();
        for key in keys {
            let own = request_items.entry(self.table_name(key.table).to_owned());
            own.or_insert(TableKeys { keys: Vec::new(), consistent_read: true }).keys.push(key.attributes());
            found.items.insert(key.clone(), None);
        }
        for round in 0..BATCH_ROUNDS {
            let mut answer: BatchAnswer = self.direct.call("BatchGetItem", &Batch { request_items }).await??;
            for table in [Table::Directory, Table::Grants, Table::Audit] {
                for item in answer.responses.remove(self.table_name(table)).unwrap_or_default() {
                    found.items.insert(AnyKey::of(table, &item), Some(item));
                }
            }
            // An unprocessed key is not an absent item.
            request_items = answer.unprocessed_keys;
            request_items.retain(|_, rest| !rest.keys.is_empty());
            if request_items.is_empty() {
                return Ok(());
            }
            back_off(round).await;
        }
        Err(Error::unavailable("dynamodb:BatchGetItem kept leaving keys unprocessed"))
    }

    pub(crate) async fn query<T: Item>(&self, query: Query) -> Result<Vec<Stored<T>>> {
        self.query_where(query, |_| true).await
    }

    /// The limit counts only the items that are kept.
    pub(crate) async fn query_where<T: Item>(&self, query: Query, keep: impl Fn(&T) -> bool) -> Result<Vec<Stored<T>>> {
        let mut items = Vec::new();
        if query.from > query.to {
            return Ok(items);
        }
        let mut resume_at = None;
        loop {
            let page = (self.client().query())
                .table_name(self.table_name(T::KIND.table))
                .set_index_name(query.index.map(str::to_owned))
                .consistent_read(query.index.is_none())
                .key_condition_expression("#pk = :pk AND #sk BETWEEN :from AND :to")
                .expression_attribute_names("#pk", query.index.unwrap_or("pk"))
                .expression_attribute_names("#sk", "sk")
                .expression_attribute_values(":pk", S(query.partition.clone()))
                .expression_attribute_values(":from", S(query.from.clone()))
                .expression_attribute_values(":to", S(query.to.clone()))
                .scan_index_forward(!query.descending)
                .limit(query.limit.clamp(25, 1000) as i32)
                .set_exclusive_start_key(resume_at)
                .send()
                .await
                .map_err(|error| failed("dynamodb:Query", &error))?;
            for attributes in page.items.unwrap_or_default() {
                let is_overlaid = |key| self.overlay.as_ref().is_some_and(|overlay| overlay.items().contains_key(key));
                let stored = decode(from_sdk(attributes), self.clock.now())?;
                if stored.as_ref().is_some_and(|stored| keep(stored) && !is_overlaid(&stored.key)) {
                    items.extend(stored);
                }
            }
            // A page may be empty with more to come.
            resume_at = page.last_evaluated_key.filter(|key| !key.is_empty());
            if items.len() >= query.limit || resume_at.is_none() {
                items.truncate(query.limit);
                return match &self.overlay {
                    Some(overlay) => overlay.complete(&query, items, keep, self.clock.now()),
                    None => Ok(items),
                };
            }
        }
    }
}
