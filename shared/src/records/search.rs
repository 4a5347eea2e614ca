//! Pointers that find a company's users by the start of their address or name, and that list its admins.

use serde::{Deserialize, Serialize};
use unicode_normalization::UnicodeNormalization;
use uuid::Uuid;

use super::User;
use crate::aws::store::{Item, ItemKind, Key, Query, Transaction};

/// Of a term. What is typed beyond this is compared with the user.
const KEPT_BYTES: usize = 96;
const ADMINS: &str = "admins";

#[derive(Clone, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub(crate) struct SearchTerm {
    list: String,
    /// In hex, so that every sort key is ASCII.
    text: String,
    pub pid: Uuid,
    /// On a name's pointer, so that someone whom both would find is listed once.
    address: Option<String>,
}

impl Item for SearchTerm {
    const KIND: &ItemKind = &ItemKind::SEARCH_TERM;

    fn key(&self) -> Key<Self> {
        Key::new(&self.list, self.sort_key())
    }
}

/// Decomposed, so that a half-typed Hangul syllable or a letter without its accent is a prefix too.
fn folded(text: &str) -> String {
    text.trim().to_lowercase().replace('ς', "σ").nfkd().collect()
}

fn term(text: &str) -> String {
    hex::encode(Vec::from_iter(folded(text).bytes().take(KEPT_BYTES)))
}

fn list(company: Uuid, which: &str) -> String {
    format!("search#{company}#{which}")
}

fn list_of(company: Uuid, is_active: bool) -> String {
    list(company, if is_active { "active" } else { "inactive" })
}

impl SearchTerm {
    pub fn sort_key(&self) -> String {
        format!("{}#{}", self.text, self.pid)
    }

    pub fn all_of(user: &User) -> Vec<Self> {
        let (company, pid, address) = (user.tenant.org_id, user.pid, term(user.email.as_str()));
        let pointer = |text, address| Self { list: list_of(company, user.is_active), text, pid, address };
        let by_name = user
            .name
            .as_deref()
            .map(term)
            .filter(|name| *name != address)
            .map(|name| pointer(name, Some(address.clone())));
        let as_admin = (user.is_active && !user.roles.is_empty())
            .then(|| Self { list: list(company, ADMINS), ..pointer(String::new(), None) });
        [pointer(address.clone(), None)].into_iter().chain(by_name).chain(as_admin).collect()
    }

    pub fn stage(old: Option<&User>, new: Option<&User>, writes: &mut Transaction) {
        let [old, new] = [old, new].map(|user| user.map(Self::all_of).unwrap_or_default());
        for gone in old.iter().filter(|term| !new.contains(term)) {
            writes.remove(&gone.key());
        }
        for added in new.iter().filter(|term| !old.contains(term)) {
            writes.put(added);
        }
    }

    pub fn starting_with(company: Uuid, is_active: bool, typed: &str) -> Query {
        Query::prefix(list_of(company, is_active), &term(typed))
    }

    /// Those who hold a built-in role of their own.
    pub fn admins_of(company: Uuid) -> Query {
        Query::prefix(list(company, ADMINS), "")
    }

    pub fn is_first_match(&self, typed: &str) -> bool {
        self.address.as_ref().is_none_or(|address| !address.starts_with(&term(typed)))
    }

    /// Release 0.1 changes a user and leaves these pointers, so each is checked against its user.
    pub fn finds(&self, user: &User, typed: &str) -> bool {
        Self::all_of(user).contains(self) && user.is_found_by(typed)
    }
}

impl User {
    pub fn is_found_by(&self, typed: &str) -> bool {
        self.name
            .as_deref()
            .into_iter()
            .chain([self.email.as_str()])
            .any(|text| folded(text).starts_with(&folded(typed)))
    }
}
