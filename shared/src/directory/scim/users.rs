//! `/Users`. Whatever touches a user is staged by the admin API's own code, so its rules and its audit events hold here.

use serde_json::{Value, json};
use uuid::Uuid;

use super::filter::elements;
use super::patch::{self, Object, Operation, Verb};
use super::person::{Person, address_in, names_in, stands_for};
use super::resource::{MAX_KEY, text};
use super::{Directory, Projection, refusal, schema};
use crate::aws::store::{Item, Transaction, retry};
use crate::directory::address_probes;
use crate::directory::users::UserFields;
use crate::email::Email;
use crate::field::{self, Changes};
use crate::people::{Asker, Change, Mails, Staged, Wish};
use crate::records::{AuditEvent, Leaver, Login, Lookup, ScimRecord, Synced, Tenant, User, counted_list, group};
use crate::{Context, Error, Result};

const MAX_ATTRIBUTES: usize = 16 * 1024;
const MAX_EMAILS: usize = 10;

pub async fn get(cx: &Context, directory: &Directory, pid: Uuid, projection: &Projection) -> Result<Value> {
    let person = [Person::load(cx, directory.tenant(), pid).await?];
    Ok(projection.apply(person[0].render(cx, Some(&Person::read_groups(cx, &person).await?))?))
}

/// Makes a person, or brings back one who is inactive.
pub async fn create(cx: &Context, directory: &Directory, body: &Value, projection: &Projection) -> Result<Value> {
    let mut attributes = Object::new();
    patch::apply(&mut attributes, &patch::for_each_attribute(Verb::Replace, body)?, schema::USER)?;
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
        let write = Write { cx, directory, before: known.as_ref(), is_revival: known.is_some() };
        write.commit(sent.clone()).await.map(|resource| projection.apply(resource))
    })
    .await
}

fn require_revivable(person: &Person, sent: &Value) -> Result<()> {
    let own = Value::Object(person.attributes());
    let (pid, name) = (person.pid, text(&own["userName"]).unwrap_or_default());
    if person.user.as_ref().map_or(own["active"] != false, |user| user.is_active) {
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
    let (operations, mut sent) = (patch::for_each_attribute(Verb::Replace, body)?, Object::new());
    patch::apply(&mut sent, &operations, schema::USER)?;
    // Some directories send little else when they deactivate someone, and mean to change nothing else.
    let deactivates = sent.get("active") == Some(&json!(false));
    change(cx, directory, pid, &operations, |name| deactivates || name == "active")
        .await
        .map(|resource| projection.apply(resource))
}

pub async fn update(
    cx: &Context,
    directory: &Directory,
    pid: Uuid,
    body: &Value,
    projection: &Projection,
) -> Result<Value> {
    change(cx, directory, pid, &patch::parse(body)?, |_| true).await.map(|resource| projection.apply(resource))
}

async fn change(
    cx: &Context,
    directory: &Directory,
    pid: Uuid,
    operations: &[Operation],
    keeps: impl Fn(&str) -> bool,
) -> Result<Value> {
    retry(|| async {
        let person = Person::load(cx, directory.tenant(), pid).await?;
        let mut attributes = person.attributes();
        attributes.retain(|name, _| keeps(name));
        patch::apply_to_user(&mut attributes, operations)?;
        Write { cx, directory, before: Some(&person), is_revival: false }.commit(attributes.into()).await
    })
    .await
}

pub async fn delete(cx: &Context, directory: &Directory, pid: Uuid) -> Result<()> {
    retry(|| async {
        let (person, mut writes) = (Person::load(cx, directory.tenant(), pid).await?, Transaction::new());
        if let Some(user) = &person.user {
            writes = Change::of(Asker::Directory(&directory.caller), user, Wish::Delete).stage(cx).await?.writes;
            Leaver::remember(cx, user, &mut writes).await?;
        } else if let Some(record) = &person.record {
            Person::stage_record_removal(cx, record, &mut writes).await?;
            AuditEvent::change(cx, &directory.caller, record.tenant, "scim-record.delete", pid).add_to(cx, &mut writes);
        }
        cx.store.commit(&writes).await
    })
    .await
}

pub(super) async fn pid_by_address(cx: &Context, tenant: Tenant, address: &str) -> Result<Option<Uuid>> {
    let Ok(email) = Email::parse("", address) else { return Ok(None) };
    let login = cx.store.get(&Login::key_of(&email)).await?;
    Ok(login.and_then(|login| login.users().find(|(_, own)| *own == tenant)).map(|(pid, _)| pid))
}

async fn with_address(cx: &Context, tenant: Tenant, address: &str) -> Result<Option<Person>> {
    Ok(Person::load_all(cx, tenant, pid_by_address(cx, tenant, address).await?.as_slice()).await?.pop())
}

/// A user of whom the directory has said nothing yet is named by their address.
async fn named(cx: &Context, tenant: Tenant, user_name: &str) -> Result<Option<Person>> {
    let pointer = cx.store.get(&name_pointer(tenant, user_name, Uuid::nil()).key()).await?;
    match Person::load_all(cx, tenant, pointer.map(|pointer| pointer.id).as_slice()).await?.pop() {
        Some(person) => Ok(Some(person)),
        None => Ok(with_address(cx, tenant, user_name).await?.filter(|person| person.record.is_none())),
    }
}

fn name_pointer(tenant: Tenant, user_name: &str, pid: Uuid) -> Lookup {
    Lookup::new(tenant, "userName", user_name, pid).unique()
}

/// One change of one person, in one transaction.
struct Write<'a> {
    cx: &'a Context,
    directory: &'a Directory,
    before: Option<&'a Person>,
    /// Whether they come back without their roles and groups.
    is_revival: bool,
}

impl Write<'_> {
    async fn commit(&self, mut after: Value) -> Result<Value> {
        let (cx, tenant) = (self.cx, self.directory.tenant());
        let pid = self.before.map_or_else(Uuid::new_v4, |person| person.pid);
        let (old_user, old_record) =
            self.before.map_or((None, None), |person| (person.user.as_ref(), person.record.as_ref()));
        let shown = Value::Object(self.before.map(Person::attributes).unwrap_or_default());
        check(&mut after)?;
        let mut found = Person::read_groups(cx, self.before.map_or(&[], std::slice::from_ref)).await?;
        if let Some(person) = self.before.filter(|person| shown == after && person.record.is_some() && !self.is_revival)
        {
            return person.render(cx, Some(&found));
        }

        let (mut lookups, mut writes) = (lookups_of(tenant, pid, &after), Transaction::new());
        let old_lookups = old_record.map_or(&[][..], |record| &record.lookups);
        let others_pointer = self.take_name(pid, (&shown, &after), old_lookups, &mut writes).await?;
        lookups.retain(|lookup| Some(lookup) != others_pointer.as_ref());
        Lookup::stage(old_lookups, &lookups, &mut writes);
        let (user, mails) = self.stage_user(pid, &shown, &after, &mut writes).await?.unzip();
        let mails = mails.unwrap_or_default();
        if user.is_none() != (self.before.is_some() && old_user.is_none()) {
            counted_list::set_listed(ScimRecord::LIST, tenant.org_id, pid, user.is_none(), &mut writes);
        }
        if let Some(record) = old_record.filter(|_| self.is_revival) {
            group::leave_all(cx, record, &mut writes).await?;
        }
        let record = ScimRecord {
            pid,
            tenant,
            attributes: after.to_string(),
            lookups,
            synced: user.as_ref().map(Synced::of),
            groups: old_record
                .filter(|_| user.is_none() && !self.is_revival)
                .map(|record| record.groups.clone())
                .unwrap_or_default(),
            created_at: old_record
                .map(|record| record.created_at)
                .or(old_user.map(|user| user.created_at))
                .unwrap_or(cx.now()),
            modified_at: cx.now(),
        };
        cx.store.commit(writes.save(old_record, &record)).await?;

        mails.send(cx).await;
        writes.apply_to(&mut found);
        let user = if user.is_some() && found.has(&User::key_of(pid)) {
            found.get(&User::key_of(pid))?
        } else {
            old_user.cloned()
        };
        Person { pid, user, record: found.get(&record.key())? }.render(cx, Some(&found))
    }

    /// An admin can give a user an address that is another's `userName`. That must not stop the user's deactivation, so
    /// this then gives the pointer, which stays the other's.
    async fn take_name(
        &self,
        pid: Uuid,
        (shown, after): (&Value, &Value),
        held: &[Lookup],
        writes: &mut Transaction,
    ) -> Result<Option<Lookup>> {
        let (tenant, user_name) = (self.directory.tenant(), text(&after["userName"]).unwrap_or_default());
        let pointer = name_pointer(tenant, user_name, pid);
        if held.contains(&pointer) {
            return Ok(None);
        }
        let seen = self.cx.store.get(&pointer.key()).await?;
        match named(self.cx, tenant, user_name).await?.filter(|other| other.pid != pid) {
            Some(_) if shown["userName"] == after["userName"] => return Ok(Some(pointer)),
            Some(other) => return Err(Error::conflict(format!("The user {} has this userName.", other.pid))),
            None => writes.save(seen.as_ref(), &pointer),
        };
        Ok(None)
    }

    /// Gives the user only what the directory has changed, so that an unrelated `PATCH` undoes no admin's work.
    /// `None` for someone who has no address.
    async fn stage_user(
        &self,
        pid: Uuid,
        shown: &Value,
        after: &Value,
        writes: &mut Transaction,
    ) -> Result<Option<(User, Mails)>> {
        let (cx, Directory { caller, company }) = (self.cx, self.directory);
        let before = self.before.and_then(|person| person.user.as_ref());
        let is_new = |sent: &&str| {
            before.is_none_or(|user| {
                let was_user_name = Email::parse("", text(&shown["userName"]).unwrap_or_default());
                let marks_a_leaver =
                    was_user_name.is_ok_and(|old| stands_for(sent, &old) && !sent.eq_ignore_ascii_case(old.as_str()));
                !stands_for(sent, &user.email) && address_in(shown) != Some(sent) && !marks_a_leaver
            })
        };
        let email = address_in(after).filter(is_new).map(|sent| Email::parse("emails", sent)).transpose()?;
        let mut changes = Changes::default();
        schema::USER
            .iter()
            .filter(|known| shown[known.name] != after[known.name])
            .for_each(|known| changes.note(known.name));
        let mut user = match (before, email.clone()) {
            (Some(before), _) => before.item.clone(),
            (None, Some(email)) => {
                let groups = self.before.map(Person::memberships).unwrap_or_default();
                User { pid, groups, ..User::new(company.tenant(), email, cx.now()) }
            }
            (None, None) => {
                let action = if self.before.is_some() { "scim-record.update" } else { "scim-record.create" };
                self.directory.require_open(cx, writes).await?;
                AuditEvent::change(cx, caller, company.tenant(), action, pid).with_changes(&changes).add_to(cx, writes);
                return Ok(None);
            }
        };
        if self.is_revival {
            (user.roles, user.app_roles, user.groups) = Default::default();
        }
        let mut fields = json!({"email": email, "isActive": after["active"]});
        if before.is_none() || names_in(shown) != names_in(after) {
            [fields["name"], fields["givenName"], fields["familyName"]] = names_in(after).map(Value::from);
        }
        let fields: UserFields = serde_json::from_value(fields).map_err(Error::unavailable)?;
        let change = Change::to(Asker::Directory(caller), before, fields.applied_to(user, company)?);
        let change = Change { attributes: changes.fields().to_vec(), ..change };
        let Staged { user, writes: own, mails } = address_probes::stage(cx, caller, company, change).await?;
        writes.merge(own)?;
        if let Some(before) = before {
            writes.rely_on(before);
        }
        Ok(Some((user, mails)))
    }
}

fn check(attributes: &mut Value) -> Result<()> {
    let user_name = text(&attributes["userName"]).ok_or_else(|| refusal("invalidValue", "userName: is required"))?;
    field::line("userName", user_name, MAX_KEY)?;
    field::optional_line("externalId", text(&attributes["externalId"]), MAX_KEY)?;
    field::at_most("emails", attributes["emails"].as_array().map_or(0, Vec::len), MAX_EMAILS, "addresses")?;
    // What we do not know must never stand in the way of a deactivation.
    if attributes["active"] == false && attributes.to_string().len() > MAX_ATTRIBUTES {
        attributes.as_object_mut().into_iter().for_each(|all| keep_known(all, schema::USER));
    }
    field::at_most("The user", attributes.to_string().len(), MAX_ATTRIBUTES, "bytes of attributes")
}

fn keep_known(object: &mut Object, attributes: schema::Attributes) {
    object.retain(|name, value| {
        let known = schema::find(attributes, name);
        value.as_object_mut().into_iter().for_each(|inner| keep_known(inner, schema::inside(known)));
        known.is_some()
    });
}

fn lookups_of(tenant: Tenant, pid: Uuid, attributes: &Value) -> Vec<Lookup> {
    let emails = elements(&attributes["emails"]).iter().map(|email| ("emails", &email["value"]));
    let shared = emails.chain([("externalId", &attributes["externalId"])]);
    let shared = shared.filter_map(|(name, value)| Some(Lookup::new(tenant, name, text(value)?, pid)));
    shared.chain(text(&attributes["userName"]).map(|name| name_pointer(tenant, name, pid))).collect()
}
