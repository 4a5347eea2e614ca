//! Reading the operations of a `PATCH` (RFC 7644 §3.5.2), in all the dialects that directories speak.
//!
//! The body of a `POST` or a `PUT` is read as one operation for each attribute, so all three are checked alike.

use serde_json::Value;

use super::filter::{Path, Step, member};
use super::schema::{ENTERPRISE_URN, GROUP_URN, USER_URN};
use super::{parser, refusal};
use crate::{Error, Result};

const MAX_OPERATIONS: usize = 1000;
/// Of attributes in a body, and of elements in a user's list. Each is compared with the others.
pub(super) const MAX_ENTRIES: usize = 200;
/// Ours to set. A body may repeat them, and a path may not name them.
const READ_ONLY: [&str; 4] = ["id", "meta", "schemas", "groups"];

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Verb {
    Add,
    Replace,
    Remove,
}

pub(super) struct Operation {
    pub verb: Verb,
    pub path: Path,
    pub value: Value,
}

impl Operation {
    pub fn is_on(&self, name: &str) -> bool {
        self.path.first().is_some_and(|step| step.is(name))
    }
}

pub(super) fn at_most(what: &str, count: usize, most: usize) -> Result<()> {
    if count > most {
        Err(refusal("tooMany", format!("{what}: there are {count}, and the most allowed is {most}")))
    } else {
        Ok(())
    }
}

/// What could be read of a request, and why the rest could not. Whatever takes access away is done regardless.
#[derive(Default)]
pub(super) struct Operations {
    pub list: Vec<Operation>,
    pub refusals: Vec<Error>,
}

impl Operations {
    pub fn of_patch(body: &Value) -> Self {
        let mut read = Self::default();
        let sent = member(body, "Operations").and_then(Value::as_array).map_or(&[][..], Vec::as_slice);
        if sent.is_empty() {
            read.refusals.push(refusal("invalidSyntax", "Operations: must be a list of at least one operation"));
        }
        sent.iter().take(MAX_OPERATIONS).for_each(|one| read.add_operation(one));
        // Like a body that is too large, such a request is not read at all.
        match at_most("Operations", read.list.len().max(sent.len()), MAX_OPERATIONS) {
            Ok(()) => read,
            Err(refusal) => Self { list: Vec::new(), refusals: vec![refusal] },
        }
    }

    /// The body of a `PUT`.
    pub fn of_resource(verb: Verb, body: &Value) -> Self {
        let mut read = Self::default();
        read.add_attributes(verb, body);
        read
    }

    fn add_operation(&mut self, sent: &Value) {
        match parse(sent) {
            Ok((verb, Some(path), value)) => self.list.push(Operation { verb, path, value: value.clone() }),
            Ok((verb, None, value)) => self.add_attributes(verb, value),
            Err(refusal) => self.refusals.push(refusal),
        }
    }

    fn add_attributes(&mut self, verb: Verb, body: &Value) {
        match for_each_attribute(verb, body) {
            Ok(operations) => self.list.extend(operations),
            Err(refusal) => {
                let on_active =
                    |value: &Value| Operation { verb, path: vec![Step::named("active")], value: value.clone() };
                self.list.extend(member(body, "active").map(on_active));
                self.refusals.push(refusal);
            }
        }
    }

    pub fn require_all_read(&self) -> Result<()> {
        self.refusals.first().cloned().map_or(Ok(()), Err)
    }
}

/// One of `Operations`. Without a path, its value holds attributes.
fn parse(sent: &Value) -> Result<(Verb, Option<Path>, &Value)> {
    let verb = match member(sent, "op").and_then(Value::as_str).map(str::to_lowercase).as_deref() {
        Some("add") => Verb::Add,
        Some("replace") => Verb::Replace,
        Some("remove") => Verb::Remove,
        _ => return Err(refusal("invalidSyntax", "op: must be add, replace or remove")),
    };
    let value = member(sent, "value").or((verb == Verb::Remove).then_some(&Value::Null));
    let value = value.ok_or_else(|| refusal("invalidValue", "value: is required to add or replace"))?;
    let path = match member(sent, "path").filter(|path| !path.is_null() && *path != "") {
        Some(Value::String(path)) => path_of(path, value)?,
        Some(_) => return Err(refusal("invalidPath", "path: must be text")),
        None if verb == Verb::Remove => return Err(refusal("noTarget", "path: is required to remove")),
        None => return Ok((verb, None, value)),
    };
    match READ_ONLY.iter().find(|name| path.first().is_some_and(|step| step.is(name))) {
        Some(name) => Err(refusal("mutability", format!("path: {name} cannot be changed here"))),
        None => Ok((verb, Some(path), value)),
    }
}

/// Entra ID's names here may be whole paths, such as `name.familyName`.
pub(super) fn for_each_attribute(verb: Verb, body: &Value) -> Result<Vec<Operation>> {
    let body =
        body.as_object().ok_or_else(|| refusal("invalidValue", "value: must be an object where there is no path"))?;
    at_most("attributes", body.len(), MAX_ENTRIES)?;
    let mut operations = Vec::new();
    for (name, value) in body {
        match value {
            Value::Object(_) if [USER_URN, GROUP_URN].contains(&name.as_str()) => {
                operations.extend(for_each_attribute(verb, value)?)
            }
            _ => operations.push(Operation {
                verb,
                path: path_of(name, value).unwrap_or_else(|_| vec![Step::named(name)]),
                value: value.clone(),
            }),
        }
    }
    operations.retain(|operation| !READ_ONLY.iter().any(|name| operation.is_on(name)));
    Ok(operations)
}

/// Only its value tells a company's own extension from an attribute inside one.
fn path_of(text: &str, value: &Value) -> Result<Path> {
    let lower = text.to_ascii_lowercase();
    let is_known = [USER_URN, GROUP_URN, ENTERPRISE_URN].iter().any(|urn| lower.starts_with(&urn.to_ascii_lowercase()));
    if lower.starts_with("urn:") && !is_known && !text.contains('[') && value.is_object() {
        Ok(vec![Step::named(text)])
    } else {
        // A company names its own attributes as it likes.
        let own = text.rsplit_once(':').filter(|_| lower.starts_with("urn:") && !is_known);
        parser::path(text)
            .or_else(|error| own.map(|(urn, name)| vec![Step::named(urn), Step::named(name)]).ok_or(error))
    }
}
