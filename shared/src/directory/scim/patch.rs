//! Applying operations to a resource's JSON (RFC 7644 §3.5.2).

use serde_json::{Map, Value, json};

use super::filter::{Path, Step, elements, member};
use super::operations::{MAX_ENTRIES, Operation, Operations, Verb, at_most};
use super::refusal;
use super::schema::{self, Attribute, Attributes, Shape};
use crate::{Error, Result};

/// Accepted, since directories send them by default. They grant nothing, and are never stored.
const DISCARDED: [&str; 3] = ["password", "roles", "entitlements"];

pub(super) type Object = Map<String, Value>;

impl Operations {
    /// Whether they leave a user with `active: false`.
    pub fn deactivate(&self) -> bool {
        let mut status = Object::new();
        apply_to_user(&mut status, self.list.iter().filter(|operation| operation.is_on("active")));
        status.get("active") == Some(&json!(false))
    }
}

/// Gives the refusals. An operation that is refused changes nothing.
pub(super) fn apply_to_user<'a>(user: &mut Object, operations: impl IntoIterator<Item = &'a Operation>) -> Vec<Error> {
    let mut refusals = Vec::new();
    for Operation { verb, path, value } in operations {
        let path = &inside_extension(user, path);
        let named = user.iter().filter(|(name, _)| path.first().is_some_and(|step| step.is(name)));
        let before = Object::from_iter(named.map(|(name, value)| (name.clone(), value.clone())));
        if let Err(refusal) = descend(user, *verb, path, value, schema::USER) {
            user.retain(|name, _| path.first().is_none_or(|step| !step.is(name)));
            user.extend(before);
            refusals.push(refusal);
        }
    }
    user.retain(|_, value| prune(value));
    refusals
}

/// `<URN>:boss` with an object reads like the URN of a whole extension, unless the user has `<URN>`.
fn inside_extension(user: &Object, path: &Path) -> Path {
    let parts = path.first().filter(|_| path.len() == 1).and_then(|only| only.name.rsplit_once(':'));
    match parts.filter(|(urn, _)| user.keys().any(|own| own.eq_ignore_ascii_case(urn))) {
        Some((urn, name)) => vec![Step::named(urn), Step::named(name)],
        None => path.clone(),
    }
}

pub(super) fn apply(resource: &mut Object, operations: &[Operation], attributes: Attributes) -> Result<()> {
    for Operation { verb, path, value } in operations {
        descend(resource, *verb, path, value, attributes)?;
    }
    resource.retain(|_, value| prune(value));
    Ok(())
}

/// Drops what is empty, and says whether anything is left. No password stays, however deep.
fn prune(value: &mut Value) -> bool {
    match value {
        Value::Object(members) => members.retain(|name, value| !name.eq_ignore_ascii_case("password") && prune(value)),
        Value::Array(items) => items.retain_mut(prune),
        _ => {}
    }
    !value.is_null() && *value != json!([]) && *value != json!({})
}

fn descend(parent: &mut Object, verb: Verb, path: &[Step], value: &Value, attributes: Attributes) -> Result<()> {
    let Some((step, rest)) = path.split_first().filter(|(step, _)| !DISCARDED.iter().any(|name| step.is(name))) else {
        return Ok(());
    };
    let attribute = schema::find(attributes, &step.name);
    let name = attribute.map(|known| known.name.to_owned()).or_else(|| parent.keys().find(|own| step.is(own)).cloned());
    at_most("attributes", parent.len(), MAX_ENTRIES)?;
    let slot = parent.entry(name.unwrap_or_else(|| step.name.clone())).or_insert(Value::Null);
    let inner = schema::inside(attribute);
    let is_list =
        attribute.map_or(step.filter.is_some() || slot.is_array(), |known| matches!(known.shape, Shape::List(_)));
    match (is_list, &step.filter, rest) {
        (_, None, []) => set(slot, verb, value, attribute),
        (true, ..) => change_elements(slot, verb, (step, rest), value, inner),
        (false, None, _) if attribute.is_none() || !inner.is_empty() => {
            within(slot, |child| descend(child, verb, rest, value, inner))
        }
        _ => Err(refusal("invalidPath", format!("path: {} has no such parts", step.name))),
    }
}

fn within(slot: &mut Value, change: impl FnOnce(&mut Object) -> Result<()>) -> Result<()> {
    let mut object = if let Value::Object(object) = slot.take() { object } else { Object::new() };
    change(&mut object).map(|()| *slot = object.into())
}

/// A complex value keeps the parts that are not sent (RFC 7644 §3.5.2.3).
fn merge(slot: &mut Value, value: &Value, attributes: Attributes) -> Result<()> {
    let whole;
    let sent = match value {
        Value::Object(sent) => sent,
        _ if schema::find(attributes, "value").is_some() && !value.is_array() => {
            whole = Object::from_iter([("value".to_owned(), value.clone())]);
            &whole
        }
        _ => return Err(refusal("invalidValue", "value: must be an object here")),
    };
    within(slot, |object| {
        sent.iter()
            .try_for_each(|(name, value)| descend(object, Verb::Replace, &[Step::named(name)], value, attributes))
    })
}

fn set(slot: &mut Value, verb: Verb, value: &Value, attribute: Option<Attribute>) -> Result<()> {
    let shape = attribute.map(|known| known.shape);
    // Entra ID's older dialect wraps every value in a list.
    let single = if let [one] = elements(value) { one } else { value };
    let wrong =
        |wanted| refusal("invalidValue", format!("{}: must be {wanted}", attribute.map_or("", |known| known.name)));
    match (shape, verb) {
        (Some(Shape::List(_)), Verb::Remove) if !value.is_null() => {
            let is_named = |own: &Value| elements(value).iter().any(|sent| is_same(own, sent));
            *slot = elements(slot).iter().filter(|own| !is_named(own)).cloned().collect();
        }
        _ if verb == Verb::Remove || value.is_null() => *slot = Value::Null,
        (Some(Shape::List(inner)), _) => {
            let mut list = slot.as_array().filter(|_| verb == Verb::Add).cloned().unwrap_or_default();
            at_most(attribute.map_or("", |known| known.name), list.len() + elements(value).len(), MAX_ENTRIES)?;
            for sent in elements(value).iter().filter(|sent| !sent.is_null()) {
                let mut element = Value::Null;
                merge(&mut element, sent, inner)?;
                list.retain(|own| !is_same(own, &element) || own["type"] != element["type"]);
                list.push(element);
                let last = list.len() - 1;
                keep_one_primary(&mut list, last);
            }
            *slot = list.into();
        }
        (Some(Shape::Complex(inner)), _) => {
            // Another manager does not inherit the last one's name.
            if !single.is_object() || member(single, "value").is_some_and(|id| *id != slot["value"]) {
                *slot = Value::Null;
            }
            if *single != "" {
                merge(slot, single, inner)?;
            }
        }
        (Some(Shape::Flag), _) => {
            let flag = member(single, "value").unwrap_or(single);
            let flag = flag.as_bool().or_else(|| flag.as_str()?.to_lowercase().parse().ok());
            *slot = flag.ok_or_else(|| wrong("true or false"))?.into();
        }
        (Some(_), _) => match member(single, "value").unwrap_or(single) {
            Value::Number(number) => *slot = number.to_string().into(),
            text @ Value::String(_) => *slot = text.clone(),
            _ => return Err(wrong("text")),
        },
        (None, _) if slot.is_object() && value.is_object() => merge(slot, value, &[])?,
        (None, _) => *slot = value.clone(),
    }
    Ok(())
}

fn is_same(own: &Value, sent: &Value) -> bool {
    let sent_value = member(sent, "value").unwrap_or(sent).as_str();
    own == sent || own["value"].as_str().zip(sent_value).is_some_and(|(own, sent)| own.eq_ignore_ascii_case(sent))
}

/// RFC 7644 §3.5.2: a new primary value takes over from the old one.
fn keep_one_primary(list: &mut [Value], changed: usize) {
    if list.get(changed).is_some_and(|element| element["primary"] == true) {
        for (_, other) in
            list.iter_mut().enumerate().filter(|(index, other)| *index != changed && other["primary"] == true)
        {
            other["primary"] = false.into();
        }
    }
}

/// `emails[type eq "work"].value`. Entra ID expects an element that is missing to be made.
fn change_elements(
    slot: &mut Value,
    verb: Verb,
    (step, rest): (&Step, &[Step]),
    value: &Value,
    inner: Attributes,
) -> Result<()> {
    let mut list = slot.as_array().cloned().unwrap_or_default();
    let is_chosen = |element: &Value| step.filter.as_ref().is_none_or(|filter| filter.matches(element, inner));
    let mut chosen =
        Vec::from_iter(list.iter().enumerate().filter(|(_, element)| is_chosen(element)).map(|(index, _)| index));
    let removes = verb == Verb::Remove || value.is_null();
    if chosen.is_empty() && !removes {
        let described = step.filter.as_ref().map_or(Some(Object::new()), |filter| filter.described());
        let described =
            described.ok_or_else(|| refusal("noTarget", format!("path: none of {} fits the filter", step.name)))?;
        let mut element = Value::Null;
        merge(&mut element, &described.into(), inner)?;
        at_most(&step.name, list.len() + 1, MAX_ENTRIES)?;
        chosen.push(list.len());
        list.push(element);
    }
    for index in chosen {
        let Some(element) = list.get_mut(index) else { continue };
        match rest {
            // Without its value, an address or a phone number is nothing.
            _ if removes && rest.iter().all(|step| step.is("value")) => *element = Value::Null,
            [] => merge(element, elements(value).first().unwrap_or(value), inner)?,
            _ => within(element, |element| descend(element, verb, rest, value, inner))?,
        }
        keep_one_primary(&mut list, index);
    }
    *slot = list.into_iter().filter(|element| !element.is_null()).collect();
    Ok(())
}
