//! Counting a long list, and finding its n-th entry, without reading it whole. SCIM pages by number, and wants a total.
//!
//! Ids are random, so their first two digits cut a list into 256 even parts. Each part's count is only a cache: whoever
//! adds or removes an entry deletes it in the same transaction, and the next reader counts that part again. So writers
//! never wait for a counter, and lists that an earlier release wrote need no migration.

use futures_util::{StreamExt, TryStreamExt, stream};
use serde::{Deserialize, Serialize};
use uuid::Uuid;

use super::{Company, Listing};
use crate::aws::store::{Item, ItemKind, Key, Query, Stored, Transaction};
use crate::clock::HOUR;
use crate::{Context, Kind, Result};

/// A list of up to this many is simply read.
const SHORT: usize = 1000;
const COUNTED_AT_ONCE: usize = 16;

#[derive(Clone, Serialize, Deserialize)]
struct PartCount {
    list: String,
    number: u8,
    /// `None` while someone counts.
    count: Option<usize>,
    /// The company's, which a restore changes.
    epoch: String,
    /// An earlier release's functions delete no count, so none is kept for long.
    until: i64,
}

impl Item for PartCount {
    const KIND: &ItemKind = &ItemKind::PART_COUNT;

    fn key(&self) -> Key<Self> {
        part_key(&self.list, self.number)
    }

    fn expires_at(&self) -> Option<i64> {
        Some(self.until)
    }
}

fn partition(what: &str, owner: Uuid) -> String {
    format!("census#{what}#{owner}")
}

fn part_key(list: &str, number: u8) -> Key<PartCount> {
    Key::new(list, format!("{number:02x}"))
}

/// Adds `id` to a company's list of `what`, or takes it off.
pub(crate) fn set_listed(what: &str, owner: Uuid, id: Uuid, is_listed: bool, writes: &mut Transaction) {
    let listing = Listing::new(what, Some(owner), id);
    if is_listed {
        writes.put(&listing)
    } else {
        writes.remove(&listing.key())
    };
    writes.remove(&part_key(&partition(what, owner), id.as_bytes()[0]));
}

pub(crate) enum CountedList {
    Whole(Vec<Uuid>),
    Parts { what: &'static str, owner: Uuid, counts: Vec<usize> },
}

impl CountedList {
    pub async fn read(cx: &Context, what: &'static str, company: &Company) -> Result<Self> {
        let (owner, list) = (company.id, partition(what, company.id));
        let cached = cx.store.query::<PartCount>(Query::prefix(&list, "")).await?;
        if cached.is_empty() {
            let all = Listing::first(cx, what, Some(owner), SHORT + 1).await?;
            if all.len() <= SHORT {
                return Ok(Self::Whole(ids_in(&all)));
            }
        }
        let count_of = |number: u8| {
            let known = cached.iter().find(|part| part.number == number && part.epoch == company.epoch);
            let known = known.and_then(|part| part.count);
            let part = PartCount {
                list: list.clone(),
                number,
                count: None,
                epoch: company.epoch.clone(),
                until: cx.now() + HOUR,
            };
            async move {
                match known {
                    Some(count) => Ok(count),
                    None => recount(cx, part, Listing::query(what, Some(owner))).await,
                }
            }
        };
        let counts = stream::iter(0..=u8::MAX).map(count_of).buffered(COUNTED_AT_ONCE).try_collect().await?;
        Ok(Self::Parts { what, owner, counts })
    }

    pub fn total(&self) -> usize {
        match self {
            Self::Whole(ids) => ids.len(),
            Self::Parts { counts, .. } => counts.iter().sum(),
        }
    }

    pub async fn slice(&self, cx: &Context, mut skip: usize, take: usize) -> Result<Vec<Uuid>> {
        let (what, owner, counts) = match self {
            _ if take == 0 || skip >= self.total() => return Ok(Vec::new()),
            Self::Whole(ids) => return Ok(ids.iter().skip(skip).take(take).copied().collect()),
            Self::Parts { what, owner, counts } => (what, owner, counts),
        };
        let mut first = 0;
        while let Some(rest) = counts.get(first).and_then(|count| skip.checked_sub(*count)) {
            (first, skip) = (first + 1, rest);
        }
        let query = Query { from: format!("{first:02x}"), ..Listing::query(what, Some(*owner)) }.limit(skip + take);
        Ok(ids_in(cx.store.query(query).await?.get(skip..).unwrap_or_default()))
    }
}

fn ids_in(listings: &[Stored<Listing>]) -> Vec<Uuid> {
    listings.iter().filter_map(|listing| listing.id.parse().ok()).collect()
}

/// The empty part is written first. A writer who comes during the count deletes it, and the count is then not kept.
async fn recount(cx: &Context, part: PartCount, list: Query) -> Result<usize> {
    let (mut found, mut begun) = (cx.store.read([]).await?, Transaction::new());
    cx.store.commit(begun.put(&part)).await?;
    begun.apply_to(&mut found);
    let prefix = format!("{:02x}", part.number);
    let count = cx.store.query::<Listing>(Query::prefix(list.partition, &prefix)).await?.len();
    let mut writes = Transaction::new();
    writes.save(found.get(&part.key())?.as_ref(), &PartCount { count: Some(count), ..part });
    match cx.store.commit(&writes).await {
        Err(error) if *error.kind() != Kind::Raced => Err(error),
        _ => Ok(count),
    }
}
