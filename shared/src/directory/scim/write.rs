//! From the attributes that a person is to have to one transaction.

use serde_json::{Value, json};
use uuid::Uuid;

use super::filter::elements;
use super::finding::{name_pointer, named};
use super::patch::Object;
use super::person::{Person, address_in, names_in, stands_for};
use super::resource::{MAX_KEY, text};
use super::{Directory, refusal, schema};
use crate::aws::store::{Found, Item, Transaction};
use crate::directory::address_probes;
use crate::directory::users::UserFields;
use crate::email::Email;
use crate::field::{self, Changes};
use crate::people::{Asker, Change, DirectoryWord, Mails, Staged};
use crate::records::group::Leaving;
use crate::records::{AuditEvent, Lookup, ScimRecord, Synced, Tenant, User, counted_list, group};
use crate::{Context, Error, Result};

const MAX_ATTRIBUTES: usize = 16 * 1024;
const MAX_EMAILS: usize = 10;

/// One change of one person.
pub(super) struct Write<'a> {
    pub cx: &'a Context,
    pub directory: &'a Directory,
    pub before: Option<&'a Person>,
    /// By `POST`. They come back without their roles and groups.
    pub is_revival: bool,
    /// Whether the request itself says `active: false`.
    pub deactivates: bool,
    pub sends_emails: bool,
}

/// A change that nothing has refused.
pub(super) struct StagedPerson {
    pid: Uuid,
    writes: Transaction,
    mails: Mails,
    /// It holds the person's groups.
    found: Found,
}

impl Write<'_> {
    /// The attributes before the change.
    pub fn shown(&self) -> Value {
        Value::Object(self.before.map(Person::attributes).unwrap_or_default())
    }

    pub async fn stage(&self, mut after: Value) -> Result<StagedPerson> {
        let (cx, tenant, shown) = (self.cx, self.directory.tenant(), self.shown());
        let pid = self.before.map_or_else(Uuid::new_v4, |person| person.pid);
        let (old_user, old_record) =
            self.before.map_or((None, None), |person| (person.user.as_ref(), person.record.as_ref()));
        check(&shown, &mut after)?;
        let has_our_emails = self.follow_user_name(&shown, &mut after);
        let found = Person::read_groups(cx, self.before.map_or(&[], std::slice::from_ref)).await?;
        let had_left = old_record.is_some_and(|record| record.has_left());
        let has_left = self.deactivates || had_left && after["active"] == false;
        let is_same = |record: &ScimRecord| (had_left, record.has_our_emails) == (has_left, has_our_emails);
        if shown == after && old_record.is_some_and(|record| is_same(record)) && !self.is_revival {
            return Ok(StagedPerson { pid, writes: Transaction::new(), mails: Mails::default(), found });
        }

        let (mut lookups, mut writes) = (lookups_of(tenant, pid, &after), Transaction::new());
        let old_lookups = old_record.map_or(&[][..], |record| &record.lookups);
        let others_pointer = self.take_name(pid, (&shown, &after), old_lookups, &mut writes).await?;
        lookups.retain(|lookup| Some(lookup) != others_pointer.as_ref());
        Lookup::stage(old_lookups, &lookups, &mut writes);
        let (user, mails) = self.stage_user(pid, (&shown, &after), has_left, &mut writes).await?.unzip();
        if user.is_none() != (self.before.is_some() && old_user.is_none()) {
            counted_list::set_listed(ScimRecord::LIST, tenant.org_id, pid, user.is_none(), &mut writes);
        }
        let loses_groups = self.is_revival || self.is_successor(&shown, &after);
        if let Some(record) = old_record.filter(|_| loses_groups) {
            group::leave_all(cx, record, Leaving::Announced, &mut writes).await?;
        }
        let keeps_groups = user.is_none() && !loses_groups;
        let created_at = old_record.map(|record| record.created_at).or(old_user.map(|user| user.created_at));
        let record = ScimRecord {
            pid,
            tenant,
            attributes: after.to_string(),
            lookups,
            synced: user.as_ref().map(Synced::of),
            is_said_inactive: Some(has_left),
            has_our_emails,
            groups: old_record.filter(|_| keeps_groups).map(|record| record.groups.clone()).unwrap_or_default(),
            created_at: created_at.unwrap_or(cx.now()),
            modified_at: cx.now(),
        };
        writes.save(old_record, &record);
        Ok(StagedPerson { pid, writes, mails: mails.unwrap_or_default(), found })
    }

    /// Gives the resource as it then is.
    pub async fn commit(&self, StagedPerson { pid, writes, mails, mut found }: StagedPerson) -> Result<Value> {
        self.cx.store.commit(&writes).await?;
        mails.send(self.cx).await;
        writes.apply_to(&mut found);
        let (user_key, record_key) = (User::key_of(pid), ScimRecord::key_of(pid));
        let (user, record) = self.before.map_or((None, None), |old| (old.user.clone(), old.record.clone()));
        let user = if found.has(&user_key) { found.get(&user_key)? } else { user };
        let record = if found.has(&record_key) { found.get(&record_key)? } else { record };
        Person { pid, user, record }.render(self.cx, Some(&found))
    }

    /// To a directory that sends no `emails`, `userName` is the address, whatever we have shown it in `emails`.
    /// Says whether that is such a directory.
    fn follow_user_name(&self, shown: &Value, after: &mut Value) -> bool {
        if self.sends_emails || !self.before.is_some_and(Person::has_our_emails) {
            return false;
        }
        let sent = text(&after["userName"]).filter(|sent| shown["userName"] != *sent && !marks_a_leaver(sent, shown));
        if let Some(email) = sent.and_then(|sent| Email::parse("userName", sent).ok())
            && after["emails"].is_array()
        {
            after["emails"] = json!([{"value": email, "type": "work", "primary": true}]);
        }
        true
    }

    /// A directory's id for someone never changes, so an inactive user under another one is another person.
    pub fn is_successor(&self, shown: &Value, after: &Value) -> bool {
        let (stored, sent) = (text(&shown["externalId"]), text(&after["externalId"]));
        let is_inactive = self.before.is_some_and(|person| !person.is_active());
        is_inactive && (sent.is_some() && sent != stored || self.is_revival && stored.is_none())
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
        (shown, after): (&Value, &Value),
        has_left: bool,
        writes: &mut Transaction,
    ) -> Result<Option<(User, Mails)>> {
        let (cx, Directory { caller, company, .. }) = (self.cx, self.directory);
        let before = self.before.and_then(|person| person.user.as_ref());
        let is_new = |sent: &&str| {
            before.is_none_or(|user| {
                !stands_for(sent, &user.email) && address_in(shown) != Some(sent) && !marks_a_leaver(sent, shown)
            })
        };
        let email = address_in(after).filter(is_new).map(|sent| Email::parse("emails", sent)).transpose()?;
        let mut changes = Changes::default();
        for known in schema::USER.iter().filter(|known| shown[known.name] != after[known.name]) {
            changes.note(known.name);
        }
        let is_successor = self.is_successor(shown, after);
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
        if self.is_revival || is_successor {
            (user.roles, user.app_roles, user.groups) = Default::default();
        }
        let mut fields = json!({"email": email, "isActive": after["active"]});
        if before.is_none() || names_in(shown) != names_in(after) {
            [fields["name"], fields["givenName"], fields["familyName"]] = names_in(after).map(Value::from);
        }
        let fields: UserFields = serde_json::from_value(fields).map_err(Error::unavailable)?;
        let directory = DirectoryWord {
            attributes: changes.fields().to_vec(),
            external_id: text(&after["externalId"]).map(str::to_owned),
            has_left,
            is_successor: is_successor && before.is_some(),
        };
        let change =
            Change { directory, ..Change::to(Asker::Directory(caller), before, fields.applied_to(user, company)?) };
        let Staged { user, writes: own, mails } = address_probes::stage(cx, caller, company, change).await?;
        writes.merge(own)?;
        if let Some(before) = before {
            writes.rely_on(before);
        }
        Ok(Some((user, mails)))
    }
}

/// Whether `sent` is the `userName` of before, as Entra ID marks it on a deletion.
fn marks_a_leaver(sent: &str, shown: &Value) -> bool {
    let old = Email::parse("", text(&shown["userName"]).unwrap_or_default());
    old.is_ok_and(|old| stands_for(sent, &old) && !sent.eq_ignore_ascii_case(old.as_str()))
}

/// Nothing that is stored already is refused, so that a deactivation alone always passes.
fn check(shown: &Value, after: &mut Value) -> Result<()> {
    let is_changed = |name: &String| name != "active" && shown[name] != after[name];
    if shown["userName"].is_string()
        && ![shown, &*after].iter().filter_map(|all| all.as_object()).flat_map(Object::keys).any(is_changed)
    {
        return Ok(());
    }
    let user_name = text(&after["userName"]).ok_or_else(|| refusal("invalidValue", "userName: is required"))?;
    field::line("userName", user_name, MAX_KEY)?;
    field::optional_line("externalId", text(&after["externalId"]), MAX_KEY)?;
    field::at_most("emails", after["emails"].as_array().map_or(0, Vec::len), MAX_EMAILS, "addresses")?;
    field::at_most("The user", after.to_string().len(), MAX_ATTRIBUTES, "bytes of attributes")
}

fn lookups_of(tenant: Tenant, pid: Uuid, attributes: &Value) -> Vec<Lookup> {
    let emails = elements(&attributes["emails"]).iter().map(|email| ("emails", &email["value"]));
    let shared = emails.chain([("externalId", &attributes["externalId"])]);
    let shared = shared.filter_map(|(name, value)| Some(Lookup::new(tenant, name, text(value)?, pid)));
    shared.chain(text(&attributes["userName"]).map(|name| name_pointer(tenant, name, pid))).collect()
}
