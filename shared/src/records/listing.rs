//! Lists without `Scan` or an index: one pointer per entry, written in the transaction that writes the entry.

use futures_util::future::try_join_all;
use serde::{Deserialize, Serialize};
use utoipa::{IntoParams, ToSchema};
use uuid::Uuid;

use crate::aws::store::{Item, ItemKind, Key, Query, Stored};
use crate::{Context, Error, Result, field, secret};

const DEFAULT_PAGE: i64 = 50;
const MAX_PAGE: i64 = 500;
const SIFTED_PAGES: usize = 10;

#[derive(PartialEq, Serialize, Deserialize)]
pub(crate) struct Listing {
    list: String,
    pub id: String,
}

impl Item for Listing {
    const KIND: &ItemKind = &ItemKind::LISTING;

    fn key(&self) -> Key<Self> {
        Key::new(format!("list#{}", self.list), &self.id)
    }
}

impl Listing {
    /// An entry in one company's list of `what`, or with no owner in the whole platform's.
    pub fn new(what: &str, owner: Option<Uuid>, id: impl ToString) -> Self {
        Self { list: Self::name(what, owner), id: id.to_string() }
    }

    fn name(what: &str, owner: Option<Uuid>) -> String {
        owner.map_or_else(|| what.to_owned(), |owner| format!("{what}#{owner}"))
    }

    pub fn query(what: &str, owner: Option<Uuid>) -> Query {
        Query::prefix(format!("list#{}", Self::name(what, owner)), "")
    }

    pub async fn first(cx: &Context, what: &str, owner: Option<Uuid>, limit: usize) -> Result<Vec<Stored<Self>>> {
        cx.store.query(Self::query(what, owner).limit(limit)).await
    }
}

#[derive(Deserialize, IntoParams)]
pub struct PageRequest {
    /// 50 by default.
    #[param(minimum = 1, maximum = 500)]
    limit: Option<i64>,
    /// The `nextCursor` of the page before.
    cursor: Option<String>,
}

#[derive(Serialize, ToSchema)]
#[serde(rename_all = "camelCase")]
pub struct Page<T> {
    items: Vec<T>,
    /// Null on the last page.
    next_cursor: Option<String>,
}

impl<T> Page<T> {
    pub(crate) fn whole(items: Vec<T>) -> Self {
        Self { items, next_cursor: None }
    }

    pub(crate) fn items(&self) -> &[T] {
        &self.items
    }

    pub(crate) fn items_mut(&mut self) -> &mut [T] {
        &mut self.items
    }

    pub(crate) fn filter_map<U>(self, convert: impl FnMut(T) -> Option<U>) -> Page<U> {
        Page { items: self.items.into_iter().filter_map(convert).collect(), next_cursor: self.next_cursor }
    }

    pub(crate) fn try_map<U>(self, convert: impl FnMut(T) -> Result<U>) -> Result<Page<U>> {
        Ok(Page { items: self.items.into_iter().map(convert).collect::<Result<_>>()?, next_cursor: self.next_cursor })
    }
}

impl PageRequest {
    fn size(&self) -> Result<usize> {
        Ok(field::within("limit", self.limit.unwrap_or(DEFAULT_PAGE), 1..=MAX_PAGE)? as usize)
    }

    /// A cursor is the sort key at which the next page starts. It can only narrow a range, so it needs no signature.
    fn start(&self) -> Result<Option<String>> {
        let Some(cursor) = self.cursor.as_deref().filter(|cursor| !cursor.is_empty()) else { return Ok(None) };
        let start = secret::decode(cursor).and_then(|bytes| String::from_utf8(bytes).ok());
        let start = start.filter(|key| key.len() <= 512 && key.bytes().all(|byte| byte.is_ascii_graphic()));
        start.map(Some).ok_or_else(|| Error::invalid("cursor", "is not the nextCursor of an earlier page"))
    }

    fn cut<T>(&self, mut items: Vec<T>, sort_key: impl Fn(&T) -> String) -> Result<Page<T>> {
        let next_cursor = items.get(self.size()?).map(|next| secret::encode(sort_key(next).as_bytes()));
        items.truncate(self.size()?);
        Ok(Page { items, next_cursor })
    }

    /// A page of a short list that is already in memory.
    pub(crate) fn of<T>(&self, mut items: Vec<T>, sort_key: impl Fn(&T) -> String) -> Result<Page<T>> {
        let start = self.start()?.unwrap_or_default();
        items.retain(|item| sort_key(item) >= start);
        items.sort_by_key(&sort_key);
        self.cut(items, sort_key)
    }

    /// Items are hidden before the page is cut, so that not even a cursor tells of them.
    pub(crate) async fn fetch<T: Item>(
        &self,
        cx: &Context,
        query: Query,
        sort_key: fn(&T) -> String,
        is_visible: impl Fn(&T) -> bool,
    ) -> Result<Page<T>> {
        self.fetch_merged(cx, vec![query], sort_key, is_visible).await
    }

    /// The same for several ranges as if they were one. All must run in the same direction.
    pub(crate) async fn fetch_merged<T: Item>(
        &self,
        cx: &Context,
        mut queries: Vec<Query>,
        sort_key: fn(&T) -> String,
        is_visible: impl Fn(&T) -> bool,
    ) -> Result<Page<T>> {
        let descending = queries.iter().any(|query| query.descending);
        for query in &mut queries {
            match self.start()? {
                Some(start) if descending => query.to = start.min(query.to.clone()),
                Some(start) => query.from = start.max(query.from.clone()),
                None => {}
            }
        }
        // Each range is asked for twice its share first, and again only if the page may hold more of it.
        let wanted = self.size()? + 1;
        let share = wanted.min(2 * wanted / queries.len().max(1) + 8);
        let read = |query: &Query, limit| cx.store.query_where(query.clone().limit(limit), &is_visible);
        let mut found = try_join_all(queries.iter().map(|query| read(query, share))).await?;
        let mut keys = Vec::from_iter(found.iter().flatten().map(|item| sort_key(item)));
        keys.sort_by(|one, other| if descending { other.cmp(one) } else { one.cmp(other) });
        keys.truncate(wanted);
        for (query, items) in queries.iter().zip(&mut found).filter(|_| share < wanted).collect::<Vec<_>>() {
            if items.get(share - 1).is_some_and(|last| keys.contains(&sort_key(last))) {
                *items = read(query, wanted).await?;
            }
        }
        let mut items = Vec::from_iter(found.into_iter().flatten().map(|stored| stored.item));
        items.sort_by_cached_key(sort_key);
        if descending {
            items.reverse();
        }
        self.cut(items, sort_key)
    }

    /// For a filter that no key serves. It looks through a bounded number of items, so a page may be short or empty.
    pub(crate) async fn sift<T: Item>(
        &self,
        cx: &Context,
        queries: Vec<Query>,
        sort_key: fn(&T) -> String,
        (is_visible, is_wanted): (impl Fn(&T) -> bool, impl Fn(&T) -> bool),
    ) -> Result<Page<T>> {
        let (mut wanted, mut next_cursor) = (Vec::new(), self.cursor.clone());
        for _ in 0..SIFTED_PAGES {
            let page = Self { limit: Some(MAX_PAGE), cursor: next_cursor }
                .fetch_merged(cx, queries.clone(), sort_key, &is_visible)
                .await?;
            wanted.extend(page.items.into_iter().filter(&is_wanted));
            next_cursor = page.next_cursor;
            if next_cursor.is_none() || wanted.len() >= self.size()? {
                break;
            }
        }
        let page = self.cut(wanted, sort_key)?;
        Ok(Page { next_cursor: page.next_cursor.or(next_cursor), items: page.items })
    }

    /// A page of the items that a list points to.
    pub(crate) async fn follow<T: Item>(
        &self,
        cx: &Context,
        list: Query,
        key: fn(&str) -> Option<Key<T>>,
    ) -> Result<Page<T>> {
        let pointers = self.fetch::<Listing>(cx, list, |pointer| pointer.id.clone(), |_| true).await?;
        let keys: Vec<_> = pointers.items.iter().filter_map(|pointer| key(&pointer.id)).collect();
        let items = cx.store.get_all(&keys).await?.into_iter().map(|stored| stored.item).collect();
        Ok(Page { items, next_cursor: pointers.next_cursor })
    }
}
