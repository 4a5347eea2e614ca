//! The envelope that all items share: `pk`, `sk`, the format version `v`, the revision `rev`, and `ttl`.

use std::collections::HashMap;
use std::hash::{Hash, Hasher};
use std::marker::PhantomData;
use std::ops::Deref;

use serde::Serialize;
use serde::de::DeserializeOwned;
use serde_dynamo::AttributeValue;

use super::{Copies, ItemKind, Table};
use crate::{Error, Result};

pub(super) type Attributes = HashMap<String, AttributeValue>;
pub(super) type SdkAttributes = HashMap<String, aws_sdk_dynamodb::types::AttributeValue>;

pub(super) fn for_sdk(attributes: Attributes) -> SdkAttributes {
    serde_dynamo::Item::from(attributes).into()
}

pub(super) fn from_sdk(attributes: SdkAttributes) -> Attributes {
    serde_dynamo::Item::from(attributes).into_inner()
}

pub(crate) trait Item: Serialize + DeserializeOwned {
    const KIND: &ItemKind;
    /// Each kind of item has its own format versions. This release reads all from 1 to this one.
    const NEWEST_FORMAT: i64 = 1;
    /// False where `ttl` only tidies up, and an item that is still there has to be built on.
    const ABSENT_ONCE_EXPIRED: bool = true;
    const COPIES: Copies = Copies::None;

    fn key(&self) -> Key<Self>;

    /// The oldest format that holds all of this item that no reader may ignore. An older release refuses a higher one.
    fn format(&self) -> i64 {
        1
    }

    /// Attributes that key an index, where they differ from the fields of the same name.
    fn index_keys(&self) -> Vec<(&'static str, String)> {
        Vec::new()
    }

    /// From then on the store treats the item as absent, however long DynamoDB takes to remove it.
    fn expires_at(&self) -> Option<i64> {
        None
    }
}

/// Where an item of type `T` lives.
pub(crate) struct Key<T>(AnyKey, PhantomData<fn() -> T>);

#[derive(Clone, Debug)]
pub(crate) struct AnyKey {
    pub(super) table: Table,
    pub(super) pk: String,
    pub(super) sk: String,
    /// How to read the item, and no part of which item it is.
    pub(super) has_copies: bool,
}

impl PartialEq for AnyKey {
    fn eq(&self, other: &Self) -> bool {
        (self.table, &self.pk, &self.sk) == (other.table, &other.pk, &other.sk)
    }
}

impl Eq for AnyKey {}

impl Hash for AnyKey {
    fn hash<H: Hasher>(&self, state: &mut H) {
        (self.table, &self.pk, &self.sk).hash(state);
    }
}

impl<T: Item> Key<T> {
    pub fn new(pk: impl Into<String>, sk: impl Into<String>) -> Self {
        Self(
            AnyKey { table: T::KIND.table, pk: pk.into(), sk: sk.into(), has_copies: T::COPIES != Copies::None },
            PhantomData,
        )
    }

    /// Reads the item itself, and none of its copies.
    pub fn original(self) -> Self {
        Self(AnyKey { has_copies: false, ..self.0 }, PhantomData)
    }

    pub fn any(&self) -> AnyKey {
        self.0.clone()
    }

    pub(super) fn as_any(&self) -> &AnyKey {
        &self.0
    }
}

impl AnyKey {
    pub(super) fn attributes(&self) -> Attributes {
        HashMap::from([("pk".to_owned(), text(&self.pk)), ("sk".to_owned(), text(&self.sk))])
    }

    pub(super) fn of(table: Table, item: &Attributes) -> Self {
        let part = |name| text_of(item, name).unwrap_or_default().to_owned();
        Self { table, pk: part("pk"), sk: part("sk"), has_copies: false }
    }
}

/// An item as it was read. Its revision lets a write insist that nobody has changed it since.
#[derive(Clone)]
pub(crate) struct Stored<T> {
    pub item: T,
    pub(super) key: AnyKey,
    pub(super) revision: String,
}

impl<T> Deref for Stored<T> {
    type Target = T;

    fn deref(&self) -> &T {
        &self.item
    }
}

pub(super) fn text(value: &str) -> AttributeValue {
    AttributeValue::S(value.to_owned())
}

pub(super) fn number(value: i64) -> AttributeValue {
    AttributeValue::N(value.to_string())
}

pub(super) fn text_of<'a>(item: &'a Attributes, name: &str) -> Option<&'a str> {
    if let AttributeValue::S(text) = item.get(name)? { Some(text) } else { None }
}

fn number_of(item: &Attributes, name: &str) -> Option<i64> {
    if let AttributeValue::N(digits) = item.get(name)? { digits.parse().ok() } else { None }
}

pub(super) fn encode<T: Item>(item: &T, revision: &str) -> Result<Attributes> {
    let mut attributes = serde_dynamo::to_item::<_, serde_dynamo::Item>(item).map_err(Error::unavailable)?.into_inner();
    attributes.retain(|_, value| !matches!(value, AttributeValue::Null(_)));
    attributes.extend(item.key().0.attributes());
    attributes.extend(item.index_keys().into_iter().map(|(name, key)| (name.to_owned(), text(&key))));
    attributes.insert("v".into(), number(item.format()));
    attributes.insert("rev".into(), text(revision));
    attributes.extend(item.expires_at().map(|time| ("ttl".to_owned(), number(time))));
    Ok(attributes)
}

/// `None` for an expired item.
pub(super) fn decode<T: Item>(mut attributes: Attributes, now: i64) -> Result<Option<Stored<T>>> {
    refuse_newer_format(&attributes, T::NEWEST_FORMAT)?;
    if T::ABSENT_ONCE_EXPIRED && number_of(&attributes, "ttl").is_some_and(|expiry| expiry <= now) {
        return Ok(None);
    }
    let key = AnyKey::of(T::KIND.table, &attributes);
    let revision = text_of(&attributes, "rev").unwrap_or_default().to_owned();
    attributes.retain(|name, _| !matches!(name.as_str(), "pk" | "sk" | "v" | "rev" | "ttl"));
    let item = serde_dynamo::from_attribute_value(AttributeValue::M(attributes)).map_err(|_| unreadable::<T>())?;
    Ok(Some(Stored { item, key, revision }))
}

/// The parser's own message could quote a stored value.
pub(super) fn unreadable<T>() -> Error {
    Error::unavailable(format_args!("unreadable item of type {}", std::any::type_name::<T>()))
}

pub(super) fn refuse_newer_format(attributes: &Attributes, newest: i64) -> Result<()> {
    match number_of(attributes, "v") {
        Some(version) if (1..=newest).contains(&version) => Ok(()),
        other => Err(Error::unavailable(format_args!(
            "an item has format version {}, and this release reads up to {newest}: deploy the newer release",
            other.unwrap_or_default()
        ))),
    }
}
