//! A table's items in DynamoDB's own JSON, so that a backup keeps kinds and fields that this code has never heard of.

use std::collections::{BTreeMap, HashMap};
use std::time::Duration;

use airside_shared::item_kinds::ItemKind;
use anyhow::{Context, Result, bail};
use aws_config::SdkConfig;
use aws_sdk_dynamodb::Client;
use aws_sdk_dynamodb::types::{AttributeValue, DeleteRequest, PutRequest, TableStatus, WriteRequest};
use aws_smithy_types::DateTime;
use indicatif::{ProgressBar, ProgressStyle};
use serde_json::Value;

use crate::account::failed;

const WRITES_PER_BATCH: usize = 25;
const BATCH_ROUNDS: u32 = 10;
const POLL_EVERY: Duration = Duration::from_secs(5);

/// `pk` and `sk`.
pub(super) type Key = (String, String);
/// Items as text, which takes a fraction of the memory. Equal items have equal text.
pub(super) type Items = BTreeMap<Key, String>;

pub(super) fn key_of(item: &Value) -> Result<Key> {
    let part =
        |name: &str| item[name]["S"].as_str().map(str::to_owned).with_context(|| format!("an item has no {name}"));
    Ok((part("pk")?, part("sk")?))
}

fn is_copy(item: &Value) -> bool {
    item["pk"]["S"].as_str().is_some_and(|pk| pk.starts_with("copy#"))
}

/// A kind that this release does not know is kept.
pub(super) fn is_backed_up(table: &str, item: &Value) -> bool {
    let part = |name: &str| item[name]["S"].as_str().unwrap_or_default();
    ItemKind::of(table, part("pk"), part("sk")).is_none_or(ItemKind::is_backed_up)
}

pub(super) fn text_of(mut item: Value) -> String {
    item.sort_all_objects();
    item.to_string()
}

pub(super) enum Write<'a> {
    Put(&'a str),
    Delete(&'a Key),
}

pub(super) struct Table {
    client: Client,
    pub name: String,
}

impl Table {
    pub fn of(config: &SdkConfig, stack_name: &str, table: &str) -> Self {
        Self { client: Client::new(config), name: format!("{stack_name}-{table}") }
    }

    pub async fn for_each(&self, mut each: impl FnMut(Value) -> Result<()>) -> Result<()> {
        let progress = ProgressBar::no_length().with_message(format!("Reading {}", self.name));
        progress.set_style(ProgressStyle::with_template("{msg}: {human_pos} items")?);
        let mut items = self.client.scan().table_name(&self.name).consistent_read(true).into_paginator().items().send();
        while let Some(item) =
            items.try_next().await.map_err(|error| failed(&format!("Reading the table {}", self.name), error))?
        {
            each(serde_json::to_value(serde_dynamo::Item::from(item))?)?;
            progress.inc(1);
        }
        progress.finish_and_clear();
        eprintln!("Read {} items of {}.", progress.position(), self.name);
        Ok(())
    }

    /// Functions then read the items themselves, until a job has copied them anew.
    pub async fn remove_copies(&self) -> Result<()> {
        let mut keys = Vec::new();
        self.for_each(|item| key_of(&item).map(|key| keys.extend(is_copy(&item).then_some(key)))).await?;
        self.write(&Vec::from_iter(keys.iter().map(Write::Delete))).await
    }

    /// What a backup has of the directory. An item that expires belongs to a request under way.
    pub async fn lasting_items(&self) -> Result<Items> {
        let mut items = Items::new();
        let keep = |item: Value| {
            if item.get("ttl").is_none() && is_backed_up("directory", &item) {
                items.insert(key_of(&item)?, text_of(item));
            }
            Ok(())
        };
        self.for_each(keep).await?;
        Ok(items)
    }

    pub async fn write(&self, writes: &[Write<'_>]) -> Result<()> {
        let progress = ProgressBar::new(writes.len() as u64).with_message(format!("Writing {}", self.name));
        progress.set_style(ProgressStyle::with_template("{msg} {wide_bar} {human_pos}/{human_len}, {eta} left")?);
        for batch in writes.chunks(WRITES_PER_BATCH) {
            self.write_batch(batch.iter().map(request_for).collect::<Result<_>>()?).await?;
            progress.inc(batch.len() as u64);
        }
        progress.finish_and_clear();
        Ok(())
    }

    async fn write_batch(&self, mut pending: Vec<WriteRequest>) -> Result<()> {
        for round in 0..BATCH_ROUNDS {
            let answer = self.client.batch_write_item().request_items(&self.name, pending).send().await;
            let answer = answer.map_err(|error| failed(&format!("Writing the table {}", self.name), error))?;
            pending = answer.unprocessed_items.unwrap_or_default().into_values().flatten().collect();
            if pending.is_empty() {
                return Ok(());
            }
            tokio::time::sleep(Duration::from_millis(50 << round)).await;
        }
        bail!("DynamoDB keeps throttling writes to {}", self.name)
    }

    /// A temporary table with this one's items as they were at `time`, by point-in-time recovery.
    pub async fn copy_as_of(&self, time: i64) -> Result<Self> {
        let copy = Self { client: self.client.clone(), name: format!("{}-as-of-{time}", self.name) };
        let request = self.client.restore_table_to_point_in_time().source_table_name(&self.name);
        match request.target_table_name(&copy.name).restore_date_time(DateTime::from_secs(time)).send().await {
            // An earlier run was interrupted, and has done the waiting.
            Err(error)
                if error.as_service_error().is_some_and(|error| {
                    error.is_table_already_exists_exception() || error.is_table_in_use_exception()
                }) => {}
            outcome => drop(outcome.map_err(|error| failed("dynamodb:RestoreTableToPointInTime", error))?),
        }
        eprintln!("DynamoDB is making the temporary table {}. That can take an hour.", copy.name);
        loop {
            let answer = self.client.describe_table().table_name(&copy.name).send().await;
            let table = answer.map_err(|error| failed("dynamodb:DescribeTable", error))?.table;
            if table.and_then(|table| table.table_status) == Some(TableStatus::Active) {
                return Ok(copy);
            }
            tokio::time::sleep(POLL_EVERY).await;
        }
    }

    pub async fn delete(self) -> Result<()> {
        let answer = self.client.delete_table().table_name(&self.name).send().await;
        answer.map(drop).map_err(|error| failed(&format!("Deleting the temporary table {}", self.name), error))
    }
}

fn request_for(write: &Write) -> Result<WriteRequest> {
    Ok(match write {
        Write::Put(text) => {
            let item = serde_json::from_str::<serde_dynamo::Item>(text)?.into();
            WriteRequest::builder().put_request(PutRequest::builder().set_item(Some(item)).build()?).build()
        }
        Write::Delete((pk, sk)) => {
            let key = HashMap::from(
                [("pk", pk), ("sk", sk)].map(|(name, part)| (name.to_owned(), AttributeValue::S(part.clone()))),
            );
            WriteRequest::builder().delete_request(DeleteRequest::builder().set_key(Some(key)).build()?).build()
        }
    })
}
