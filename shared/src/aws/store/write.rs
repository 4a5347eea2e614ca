//! Writes. Each has a condition, and the SDK's retry of one that did succeed counts as success.

use std::collections::HashMap;

use aws_sdk_dynamodb::operation::delete_item::DeleteItemError;
use aws_sdk_dynamodb::operation::put_item::PutItemError;
use aws_sdk_dynamodb::operation::transact_write_items::TransactWriteItemsError;
use aws_sdk_dynamodb::types::ReturnValuesOnConditionCheckFailure::AllOld;
use aws_sdk_dynamodb::types::{ConditionCheck, Delete, Put, TransactWriteItem};
use aws_smithy_types::error::metadata::ProvideErrorMetadata;

use super::copies::{Copied, SHARDS};
use super::item::{Attributes, SdkAttributes, for_sdk, from_sdk, number, refuse_newer_format, text, text_of};
use super::transaction::{Action, Condition, Transaction, Write};
use super::{AnyKey, Store};
use crate::aws::{back_off, failed};
use crate::{Error, Result};

/// About three seconds of waiting.
pub(super) const CONFLICT_ROUNDS: u32 = 40;

impl Write {
    fn lost_to(&self, current: Option<&SdkAttributes>) -> Error {
        current
            .and_then(|item| refuse_newer_format(&from_sdk(item.clone()), self.newest_format).err())
            .unwrap_or_else(Error::raced)
    }
}

impl Condition {
    fn render(
        &self,
        newest_format: i64,
        now: i64,
    ) -> (&'static str, Option<HashMap<String, String>>, Option<SdkAttributes>) {
        let (expression, names, value): (_, &[&str], _) = match self {
            Self::Readable => ("attribute_not_exists(#v) OR #v <= :value", &["v"], number(newest_format)),
            Self::Absent => ("attribute_not_exists(#v) OR #ttl <= :value", &["v", "ttl"], number(now)),
            Self::Revision(revision) => ("#rev = :value", &["rev"], text(revision)),
        };
        let names = names.iter().map(|name| (format!("#{name}"), (*name).to_owned())).collect();
        (expression, Some(names), Some(for_sdk(HashMap::from([(":value".to_owned(), value)]))))
    }
}

/// The SDK's builders share these setters but no trait.
macro_rules! conditional {
    ($store:expr, $builder:expr, $write:expr) => {{
        let (expression, names, values) = $write.condition.render($write.newest_format, $store.clock.now());
        $builder
            .table_name($store.table_name($write.key.table))
            .condition_expression(expression)
            .set_expression_attribute_names(names)
            .set_expression_attribute_values(values)
            .return_values_on_condition_check_failure(AllOld)
    }};
}

/// Whether DynamoDB decided, or turned the write away because a transaction held the item.
enum Attempt {
    Written,
    Contended,
}

impl Store {
    pub(crate) async fn commit(&self, transaction: &Transaction) -> Result<()> {
        if let Some(mut permit) = transaction.permit.clone() {
            permit.wait_for(|is_given| *is_given).await.map(drop).map_err(|_| Error::raced())?;
        }
        let Some(overlay) = &self.overlay else { return self.commit_even_in_dry_run(transaction).await };
        for Write { key, action, .. } in &transaction.writes {
            match action {
                Action::Put(item) => overlay.items().insert(key.clone(), Some(item.clone()?)),
                Action::Delete => overlay.items().insert(key.clone(), None),
                Action::Check => None,
            };
        }
        Ok(())
    }

    pub(crate) async fn commit_even_in_dry_run(&self, transaction: &Transaction) -> Result<()> {
        if let Some(guard) = &transaction.guard {
            guard.pass(self).await?;
        }
        for round in 0..CONFLICT_ROUNDS {
            let attempt = match transaction.writes.as_slice() {
                [] => Attempt::Written,
                [write @ Write { action: Action::Put(item), copied: None, .. }] => {
                    self.put_alone(write, item.clone()?, &transaction.revision).await?
                }
                [write @ Write { action: Action::Delete, copied: None, .. }] => self.delete_alone(write).await?,
                writes => self.transact(writes).await?,
            };
            match attempt {
                Attempt::Written => return Ok(()),
                Attempt::Contended => back_off(round).await,
            }
        }
        Err(Error::unavailable("dynamodb: the item stayed contended"))
    }

    async fn put_alone(&self, write: &Write, item: Attributes, revision: &str) -> Result<Attempt> {
        let Err(error) = conditional!(self, self.client().put_item().set_item(Some(for_sdk(item))), write).send().await
        else {
            return Ok(Attempt::Written);
        };
        match error.as_service_error() {
            Some(PutItemError::ConditionalCheckFailedException(refusal)) => match refusal.item() {
                // Our own revision: the first try succeeded and its reply was lost.
                Some(item) if text_of(&from_sdk(item.clone()), "rev") == Some(revision) => Ok(Attempt::Written),
                item => Err(write.lost_to(item)),
            },
            Some(PutItemError::TransactionConflictException(_)) => Ok(Attempt::Contended),
            _ => Err(failed("dynamodb:PutItem", &error)),
        }
    }

    /// A lone delete cannot tell its own lost reply from a rival's, so nothing single-use is spent by one.
    async fn delete_alone(&self, write: &Write) -> Result<Attempt> {
        let request = self.client().delete_item().set_key(Some(for_sdk(write.key.attributes())));
        let Err(error) = conditional!(self, request, write).send().await else { return Ok(Attempt::Written) };
        match error.as_service_error() {
            Some(DeleteItemError::ConditionalCheckFailedException(refusal)) => Err(write.lost_to(refusal.item())),
            Some(DeleteItemError::TransactionConflictException(_)) => Ok(Attempt::Contended),
            _ => Err(failed("dynamodb:DeleteItem", &error)),
        }
    }

    /// The SDK gives each call a client token, which makes its retries safe.
    async fn transact(&self, writes: &[Write]) -> Result<Attempt> {
        let mut items: Vec<_> = writes.iter().map(|write| self.transaction_item(write)).collect::<Result<_>>()?;
        for (write, copied) in
            writes.iter().filter_map(|write| Some((write, write.copied.as_ref()?))).collect::<Vec<_>>()
        {
            let upgrade = self.upgrade_for_copies().await?;
            for shard in 0..SHARDS {
                items.push(self.copy_item(&write.key.of_copy(shard), copied, upgrade)?);
            }
        }
        let Err(error) = self.client().transact_write_items().set_transact_items(Some(items)).send().await else {
            return Ok(Attempt::Written);
        };
        let Some(TransactWriteItemsError::TransactionCanceledException(cancelled)) = error.as_service_error() else {
            return Err(failed("dynamodb:TransactWriteItems", &error));
        };
        let reasons = cancelled.cancellation_reasons();
        if let Some((refusal, write)) =
            reasons.iter().zip(writes).find(|(reason, _)| reason.code() == Some("ConditionalCheckFailed"))
        {
            Err(write.lost_to(refusal.item()))
        } else if reasons.iter().any(|reason| matches!(reason.code(), Some("TransactionConflict" | "ThrottlingError")))
        {
            Ok(Attempt::Contended)
        } else {
            Err(Error::unavailable(format_args!(
                "dynamodb:TransactWriteItems: {}",
                error.message().unwrap_or_default()
            )))
        }
    }

    fn copy_item(&self, key: &AnyKey, copied: &Copied, upgrade: Option<&str>) -> Result<TransactWriteItem> {
        let (item, table) = (TransactWriteItem::builder(), self.table_name(key.table));
        let item = match copied.attributes(key, upgrade, self.clock.now()) {
            Some(copy) => {
                Put::builder().table_name(table).set_item(Some(for_sdk(copy))).build().map(|put| item.put(put))
            }
            None => Delete::builder()
                .table_name(table)
                .set_key(Some(for_sdk(key.attributes())))
                .build()
                .map(|delete| item.delete(delete)),
        };
        Ok(item.map_err(Error::unavailable)?.build())
    }

    fn transaction_item(&self, write: &Write) -> Result<TransactWriteItem> {
        let (item, key) = (TransactWriteItem::builder(), Some(for_sdk(write.key.attributes())));
        let item = match &write.action {
            Action::Put(attributes) => {
                let put = conditional!(self, Put::builder().set_item(Some(for_sdk(attributes.clone()?))), write);
                put.build().map(|put| item.put(put))
            }
            Action::Delete => {
                conditional!(self, Delete::builder().set_key(key), write).build().map(|delete| item.delete(delete))
            }
            Action::Check => {
                let check = conditional!(self, ConditionCheck::builder().set_key(key), write);
                check.build().map(|check| item.condition_check(check))
            }
        };
        Ok(item.map_err(Error::unavailable)?.build())
    }
}
