//! In-place updates, for counters that many instances move at once without taking turns.

use std::collections::BTreeMap;

use serde::Serialize;
use serde::de::IgnoredAny;
use serde_dynamo::AttributeValue;

use super::item::{Attributes, decode, number, text, text_of};
use super::write::CONFLICT_ROUNDS;
use super::{Item, Key, Store, Stored};
use crate::aws::back_off;
use crate::secret::random_id;
use crate::{Error, Result};

/// The clauses of one conditional `UpdateItem`. `#ttl` and `#v` are always there to be named.
pub(crate) struct Update {
    pub set: &'static str,
    /// Top-level attributes to drop.
    pub remove: Vec<String>,
    pub condition: &'static str,
    pub names: Vec<(&'static str, String)>,
    pub numbers: Vec<(&'static str, i64)>,
    pub expires_at: i64,
}

#[derive(Serialize)]
#[serde(rename_all = "PascalCase")]
struct UpdateItem<'a> {
    table_name: &'a str,
    key: Attributes,
    update_expression: String,
    condition_expression: String,
    expression_attribute_names: BTreeMap<String, String>,
    expression_attribute_values: BTreeMap<&'static str, AttributeValue>,
    return_values_on_condition_check_failure: &'static str,
}

impl Store {
    /// The inner `Err` is a failed condition, and holds what is there now.
    pub(crate) async fn update<T: Item>(&self, key: &Key<T>, update: Update) -> Result<Result<(), Option<Stored<T>>>> {
        let revision = random_id();
        let mut expression = format!("SET #v = :v, #rev = :rev, #ttl = :ttl, {}", update.set);
        let mut names = BTreeMap::from(["v", "rev", "ttl"].map(|name| (format!("#{name}"), name.to_owned())));
        names.extend(update.names.into_iter().map(|(placeholder, name)| (placeholder.to_owned(), name)));
        for (index, attribute) in update.remove.into_iter().enumerate() {
            expression += &format!("{} #r{index}", if index == 0 { " REMOVE" } else { "," });
            names.insert(format!("#r{index}"), attribute);
        }
        let numbers = update.numbers.into_iter().chain([(":v", T::NEWEST_FORMAT), (":ttl", update.expires_at)]);
        let values =
            numbers.map(|(placeholder, value)| (placeholder, number(value))).chain([(":rev", text(&revision))]);
        let request = UpdateItem {
            table_name: self.table_name(T::KIND.table),
            key: key.as_any().attributes(),
            update_expression: expression,
            condition_expression: format!(
                "(attribute_not_exists(#v) OR (#v = :v AND #rev <> :rev)) AND ({})",
                update.condition
            ),
            expression_attribute_names: names,
            expression_attribute_values: values.collect(),
            return_values_on_condition_check_failure: "ALL_OLD",
        };

        for round in 0..CONFLICT_ROUNDS {
            let Err(refusal) = self.direct.call::<IgnoredAny>("UpdateItem", &request).await? else { return Ok(Ok(())) };
            match refusal.code() {
                "ConditionalCheckFailedException" => {
                    return Ok(match refusal.item {
                        Some(item) if text_of(&item, "rev") == Some(&revision) => Ok(()),
                        Some(item) => Err(decode(item.into_inner(), self.clock.now())?),
                        None => Err(None),
                    });
                }
                "TransactionConflictException" => back_off(round).await,
                _ => return Err(refusal.into()),
            }
        }
        Err(Error::unavailable("dynamodb: the counter stayed contended"))
    }
}
