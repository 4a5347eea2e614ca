//! Checks on the fields that callers send. Each refusal names the field.

use std::collections::BTreeMap;

use serde::{Deserialize, Deserializer, Serialize};
use serde_json::{Value, json};
use unicode_normalization::UnicodeNormalization;
use url::{Host, Url};
use utoipa::ToSchema;

use crate::{Error, Result, Secret};

pub(crate) const MAX_NAME: usize = 200;
const MAX_URL: usize = 2000;

/// One line of text, trimmed.
pub(crate) fn line(field: &str, text: &str, max_characters: usize) -> Result<String> {
    let text = text.trim();
    if text.is_empty() {
        return Err(Error::invalid(field, "must not be empty"));
    }
    if text.chars().any(char::is_control) {
        return Err(Error::invalid(field, "must not contain line breaks or other control characters"));
    }
    at_most(field, text.chars().count(), max_characters, "characters")?;
    Ok(text.to_owned())
}

pub(crate) fn optional_line(field: &str, text: Option<&str>, max_characters: usize) -> Result<Option<String>> {
    text.filter(|text| !text.trim().is_empty()).map(|text| line(field, text, max_characters)).transpose()
}

/// A name from its parts. In Hangul and Han script the family name comes first, with no space.
pub(crate) fn whole_name(given: Option<&str>, family: Option<&str>) -> Option<String> {
    let is_east_asian = |part: &str| part.chars().all(|c| matches!(c, '가'..='힣' | '\u{4e00}'..='\u{9fff}'));
    match (given, family) {
        (Some(given), Some(family)) if is_east_asian(given) && is_east_asian(family) => {
            Some(format!("{family}{given}"))
        }
        (Some(given), Some(family)) => Some(format!("{given} {family}")),
        (given, family) => given.or(family).map(str::to_owned),
    }
}

/// People type `012 345`, paste a line break, or have a full-width keyboard.
pub(crate) fn typed_code(code: &Secret) -> Secret {
    Secret::from(code.expose().nfkc().filter(|c| !c.is_whitespace() && *c != '-').collect::<String>())
}

pub(crate) fn at_most(field: &str, count: usize, max: usize, unit: &str) -> Result<()> {
    if count > max {
        return Err(Error::invalid(field, format_args!("has {count} {unit}; the most allowed is {max}")));
    }
    Ok(())
}

pub(crate) fn within(field: &str, value: i64, range: std::ops::RangeInclusive<i64>) -> Result<i64> {
    if !range.contains(&value) {
        return Err(Error::invalid(field, format_args!("must be between {} and {}", range.start(), range.end())));
    }
    Ok(value)
}

/// An absolute URL without credentials or a fragment, written in printable ASCII so that it is safe in a header.
pub(crate) fn url(field: &str, text: &str) -> Result<Url> {
    at_most(field, text.len(), MAX_URL, "bytes")?;
    if !text.bytes().all(|byte| byte.is_ascii_graphic()) {
        return Err(Error::invalid(field, "must be printable ASCII; percent-encode spaces and other characters"));
    }
    let url =
        Url::parse(text).map_err(|error| Error::invalid(field, format_args!("is not an absolute URL: {error}")))?;
    if !url.username().is_empty() || url.password().is_some() || url.fragment().is_some() {
        return Err(Error::invalid(field, "must not contain a user name, a password or a fragment"));
    }
    Ok(url)
}

/// A URL that a browser is sent to: HTTPS, or HTTP on the person's own machine.
pub(crate) fn web_url(field: &str, text: &str) -> Result<Url> {
    let url = url(field, text)?;
    if url.scheme() != "https" && !is_loopback_http(&url) {
        return Err(Error::invalid(field, "must use https, or http on localhost"));
    }
    Ok(url)
}

pub(crate) fn is_loopback_http(url: &Url) -> bool {
    url.scheme() == "http"
        && match url.host() {
            Some(Host::Domain(name)) => name == "localhost",
            Some(Host::Ipv4(address)) => address.is_loopback(),
            Some(Host::Ipv6(address)) => address.is_loopback(),
            None => false,
        }
}

/// A field that may be sent again, but not changed.
pub(crate) fn fixed<T: PartialEq>(field: &str, sent: Option<T>, current: T) -> Result<()> {
    if sent.is_some_and(|sent| sent != current) {
        return Err(Error::invalid(field, "cannot be changed"));
    }
    Ok(())
}

/// In a `PATCH`, tells `null` (clear it) from absent (leave it).
pub(crate) fn nullable<'de, T: Deserialize<'de>, D: Deserializer<'de>>(
    input: D,
) -> Result<Option<Option<T>>, D::Error> {
    Option::deserialize(input).map(Some)
}

#[derive(Clone, Serialize, Deserialize, ToSchema)]
pub struct ValueChange {
    pub(crate) from: Value,
    pub(crate) to: Value,
}

/// Applies the fields of a `PATCH`, and notes for the audit log those that differ.
#[derive(Default)]
pub(crate) struct Changes {
    fields: Vec<&'static str>,
    values: BTreeMap<String, ValueChange>,
}

impl Changes {
    /// Notes only the field's name, since the log must hold no personal data.
    pub fn set<T: PartialEq>(&mut self, field: &'static str, target: &mut T, value: Option<T>) -> bool {
        let Some(value) = value.filter(|value| value != target) else { return false };
        *target = value;
        self.note(field);
        true
    }

    /// Notes the old and the new value too: for roles, flags and limits.
    pub fn set_with_values<T: PartialEq + Serialize>(
        &mut self,
        field: &'static str,
        target: &mut T,
        value: Option<T>,
    ) -> bool {
        let from = json!(target);
        let is_changed = self.set(field, target, value);
        if is_changed {
            self.values.insert(field.to_owned(), ValueChange { from, to: json!(target) });
        }
        is_changed
    }

    /// For a value that is stored in some other form.
    pub fn compare<T: PartialEq + Serialize>(&mut self, field: &'static str, mut from: T, to: T) {
        self.set_with_values(field, &mut from, Some(to));
    }

    pub fn note(&mut self, field: &'static str) {
        if !self.fields.contains(&field) {
            self.fields.push(field);
        }
    }

    pub fn fields(&self) -> &[&'static str] {
        &self.fields
    }

    pub fn values(&self) -> &BTreeMap<String, ValueChange> {
        &self.values
    }
}
