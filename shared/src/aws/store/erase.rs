//! Erasing an owner's items by their kinds' declarations, without reading them as what they are.

use aws_sdk_dynamodb::types::AttributeValue::S;

use super::item::from_sdk;
use super::{AnyKey, Store, Table, Transaction};
use crate::Result;
use crate::aws::failed;
use crate::item_kinds::OwnerIds;

const KEYS_PER_WRITE: i32 = 100;

impl Store {
    /// Deletes the owner's items of every kind that fills a partition. [`Transaction::erase`] takes the others.
    pub(crate) async fn erase_lists(&self, owner: &OwnerIds) -> Result<()> {
        let lists = Vec::from_iter(owner.places().filter(|(_, _, sort_key)| sort_key.is_none()));
        for (table, partition, _) in lists {
            self.erase_partition(table, partition).await?;
        }
        Ok(())
    }

    async fn erase_partition(&self, table: Table, partition: String) -> Result<()> {
        let mut resume_at = None;
        loop {
            let page = (self.client().query().table_name(self.table_name(table)).consistent_read(true))
                .key_condition_expression("pk = :pk")
                .expression_attribute_values(":pk", S(partition.clone()))
                .limit(KEYS_PER_WRITE)
                .set_exclusive_start_key(resume_at)
                .send()
                .await
                .map_err(|error| failed("dynamodb:Query", &error))?;
            let mut writes = Transaction::new();
            for item in page.items.unwrap_or_default() {
                writes.erase_key(AnyKey::of(table, &from_sdk(item)));
            }
            self.commit(&writes).await?;
            resume_at = page.last_evaluated_key.filter(|key| !key.is_empty());
            if resume_at.is_none() {
                return Ok(());
            }
        }
    }
}
