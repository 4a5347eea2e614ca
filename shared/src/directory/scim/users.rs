//! `/Users`. Whatever touches a user is staged by the admin API's own code, so its rules and its audit events hold here.

use serde_json::Value;
use uuid::Uuid;

use super::finding::{named, with_address};
use super::operations::{Operations, Verb, for_each_attribute};
use super::patch::{self, Object};
use super::person::{Person, address_in};
use super::resource::text;
use super::write::Write;
use super::{Directory, Projection, deactivation, refusal, schema};
use crate::aws::store::{Transaction, retry};
use crate::people::{Asker, Change, Wish};
use crate::records::AuditEvent;
use crate::{Context, Error, Result};

/// All that a successor keeps of their predecessor's attributes.
const INHERITED: [&str; 3] = ["userName", "emails", "active"];

pub async fn get(cx: &Context, directory: &Directory, pid: Uuid, projection: &Projection) -> Result<Value> {
    let person = [Person::load(cx, directory.tenant(), pid).await?];
    Ok(projection.apply(person[0].render(cx, Some(&Person::read_groups(cx, &person).await?))?))
}

/// Makes a person, or brings back one who is inactive.
pub async fn create(cx: &Context, directory: &Directory, body: &Value, projection: &Projection) -> Result<Value> {
    let mut attributes = Object::new();
    patch::apply(&mut attributes, &for_each_attribute(Verb::Replace, body)?, schema::USER)?;
    attributes.entry("active").or_insert(true.into());
    let sent = Value::Object(attributes);
    let user_name = text(&sent["userName"]).ok_or_else(|| refusal("invalidValue", "userName: is required"))?;
    retry(|| async {
        let mut known = named(cx, directory.tenant(), user_name).await?;
        if let Some(address) = address_in(&sent).filter(|_| known.is_none()) {
            known = with_address(cx, directory.tenant(), address).await?;
        }
        if let Some(person) = &known {
            require_revivable(person, &sent)?;
        }
        let (deactivates, sends_emails) = (sent["active"] == false, !sent["emails"].is_null());
        let write =
            Write { cx, directory, before: known.as_ref(), is_revival: known.is_some(), deactivates, sends_emails };
        write.commit(write.stage(sent.clone()).await?).await.map(|resource| projection.apply(resource))
    })
    .await
}

fn require_revivable(person: &Person, sent: &Value) -> Result<()> {
    let own = Value::Object(person.attributes());
    let (pid, name) = (person.pid, text(&own["userName"]).unwrap_or_default());
    if person.is_active() {
        return Err(Error::conflict(format!(
            "The user {pid}, whose userName is {name}, has this userName or e-mail address."
        )));
    }
    if text(&own["externalId"]).is_some_and(|id| Some(id) != text(&sent["externalId"])) {
        return Err(Error::conflict(format!(
            "The inactive user {pid} has this userName or e-mail address, under another externalId. If this is someone else, delete that user first."
        )));
    }
    Ok(())
}

pub async fn replace(
    cx: &Context,
    directory: &Directory,
    pid: Uuid,
    body: &Value,
    projection: &Projection,
) -> Result<Value> {
    let operations = Operations::of_resource(Verb::Replace, body);
    // Some directories send little else when they deactivate someone, and mean to change nothing else.
    let deactivates = operations.deactivate();
    let resource = change(cx, directory, pid, &operations, |name| deactivates || name == "active").await?;
    Ok(projection.apply(resource))
}

pub async fn update(
    cx: &Context,
    directory: &Directory,
    pid: Uuid,
    body: &Value,
    projection: &Projection,
) -> Result<Value> {
    change(cx, directory, pid, &Operations::of_patch(body), |_| true).await.map(|resource| projection.apply(resource))
}

async fn change(
    cx: &Context,
    directory: &Directory,
    pid: Uuid,
    operations: &Operations,
    keeps: impl Fn(&str) -> bool,
) -> Result<Value> {
    let (deactivates, sends_emails) = (operations.deactivate(), operations.list.iter().any(|one| one.is_on("emails")));
    if !deactivates {
        operations.require_all_read()?;
    }
    retry(|| async {
        let person = Person::load(cx, directory.tenant(), pid).await?;
        let write = Write { cx, directory, before: Some(&person), is_revival: false, deactivates, sends_emails };
        let applied_to = |keeps: &dyn Fn(&str) -> bool| {
            let mut attributes = person.attributes();
            attributes.retain(|name, _| keeps(name));
            let refusals = [operations.refusals.clone(), patch::apply_to_user(&mut attributes, &operations.list)];
            (Value::Object(attributes), refusals.concat())
        };
        let (mut attributes, mut refusals) = applied_to(&keeps);
        if write.is_successor(&write.shown(), &attributes) {
            (attributes, refusals) = applied_to(&|name| keeps(name) && INHERITED.contains(&name));
        }
        if deactivates {
            return deactivation::carry_out(&write, attributes, refusals).await;
        }
        refusals.into_iter().next().map_or(Ok(()), Err)?;
        write.commit(write.stage(attributes).await?).await
    })
    .await
}

pub async fn delete(cx: &Context, directory: &Directory, pid: Uuid) -> Result<()> {
    retry(|| async {
        let (person, mut writes) = (Person::load(cx, directory.tenant(), pid).await?, Transaction::new());
        if let Some(user) = &person.user {
            writes = Change::of(Asker::Directory(&directory.caller), user, Wish::Delete).stage(cx).await?.writes;
        } else if let Some(record) = &person.record {
            Person::stage_record_removal(cx, record, &mut writes).await?;
            AuditEvent::change(cx, &directory.caller, record.tenant, "scim-record.delete", pid).add_to(cx, &mut writes);
        }
        cx.store.commit(&writes).await
    })
    .await
}
