//! Someone as SCIM sees them: a user, what the directory has said of them, or both.

use serde_json::{Value, json};
use uuid::Uuid;

use super::patch::Object;
use super::resource::{location, text};
use super::schema::USER_URN;
use crate::aws::store::{Found, Stored, Transaction};
use crate::email::Email;
use crate::records::group::{self, Leaving, Memberships};
use crate::records::{Group, ScimRecord, Synced, Tenant, User, counted_list};
use crate::{Context, Error, Result, clock, field};

/// Entra ID puts a deleted person's object id before their `userName`, and takes it off when they are restored.
const LEAVER_PREFIX: usize = 32;

/// Has at least one of the two.
pub(super) struct Person {
    pub pid: Uuid,
    pub user: Option<Stored<User>>,
    pub record: Option<Stored<ScimRecord>>,
}

impl Person {
    /// Those who are in the company, in the same order.
    pub async fn load_all(cx: &Context, tenant: Tenant, pids: &[Uuid]) -> Result<Vec<Self>> {
        let keys = pids.iter().flat_map(|pid| [User::key_of(*pid).any(), ScimRecord::key_of(*pid).any()]);
        let (found, mut people) = (cx.store.read(Vec::from_iter(keys)).await?, Vec::new());
        for &pid in pids {
            let user = found.get(&User::key_of(pid))?.filter(|user| user.tenant == tenant);
            let record = found.get(&ScimRecord::key_of(pid))?;
            // Release 0.1 removes a user and leaves the record.
            let record = record.filter(|record| record.tenant == tenant && (user.is_some() || record.synced.is_none()));
            people.extend((user.is_some() || record.is_some()).then_some(Self { pid, user, record }));
        }
        Ok(people)
    }

    pub async fn load(cx: &Context, tenant: Tenant, pid: Uuid) -> Result<Self> {
        Self::load_all(cx, tenant, &[pid]).await?.pop().ok_or_else(|| Error::not_found("user"))
    }

    pub fn is_active(&self) -> bool {
        self.user.as_ref().map_or_else(|| self.attributes().get("active") != Some(&json!(false)), |user| user.is_active)
    }

    /// Whether the directory has sent no `emails` for them, so that any which we show are our own.
    pub fn has_our_emails(&self) -> bool {
        let has_none = |sent: &str| serde_json::from_str::<Value>(sent).is_ok_and(|sent| sent["emails"].is_null());
        self.record.as_ref().is_none_or(|record| record.has_our_emails || has_none(&record.attributes))
    }

    pub fn memberships(&self) -> Memberships {
        let own = self.user.as_ref().map(|user| &user.groups).or(self.record.as_ref().map(|record| &record.groups));
        own.cloned().unwrap_or_default()
    }

    /// `lost_roles` is a group with built-in roles that they leave by this.
    pub fn stage_memberships(&self, groups: Memberships, lost_roles: Option<Uuid>, writes: &mut Transaction) {
        if let Some(seen) = &self.user {
            let mut user = User { groups, ..seen.item.clone() };
            lost_roles.into_iter().for_each(|group_id| user.end_setup_links_of(group_id));
            writes.replace(seen, &user);
        } else if let Some(record) = &self.record {
            writes.replace(record, &ScimRecord { groups, ..record.item.clone() });
        }
    }

    /// For a record that has no user.
    pub async fn stage_record_removal(
        cx: &Context,
        record: &Stored<ScimRecord>,
        writes: &mut Transaction,
    ) -> Result<()> {
        ScimRecord::stage_removal(record.pid, Some(record), writes);
        counted_list::set_listed(ScimRecord::LIST, record.tenant.org_id, record.pid, false, writes);
        group::leave_all(cx, record, Leaving::Unannounced, writes).await
    }

    /// What the directory sent, with whatever an admin or SSO has changed since laid over it.
    pub fn attributes(&self) -> Object {
        let sent = self.record.as_ref().and_then(|record| serde_json::from_str(&record.attributes).ok());
        let Some(user) = &self.user else { return sent.unwrap_or_default() };
        let mut all =
            Value::Object(sent.unwrap_or_else(|| Object::from_iter([("userName".into(), json!(user.email))])));
        let (now, then) = (Synced::of(user), self.record.as_ref().and_then(|record| record.synced.as_ref()));
        if then.is_none_or(|then| then.is_active != now.is_active) {
            all["active"] = now.is_active.into();
        }
        if then.is_none_or(|then| then.email != now.email) {
            match chosen_email(&all) {
                Some(index) => all["emails"][index]["value"] = json!(now.email),
                None => all["emails"] = json!([{"value": now.email, "type": "work", "primary": true}]),
            }
        }
        if then.is_none_or(|then| then.names != now.names) {
            let [name, given, family] = &now.names;
            let parts = [("formatted", name), ("givenName", given), ("familyName", family)];
            let parts = Object::from_iter(
                parts.into_iter().filter_map(|(part, text)| Some((part.to_owned(), json!(text.as_ref()?)))),
            );
            (all["displayName"], all["name"]) = (json!(name), json!(Some(parts).filter(|parts| !parts.is_empty())));
        }
        all.as_object()
            .into_iter()
            .flatten()
            .filter(|(_, value)| !value.is_null())
            .map(|(name, value)| (name.clone(), value.clone()))
            .collect()
    }

    /// The whole resource. `groups` must hold the person's groups, if they are to be shown.
    pub fn render(&self, cx: &Context, groups: Option<&Found>) -> Result<Value> {
        let attributes = self.attributes();
        let extensions = attributes.keys().map(String::as_str).filter(|name| name.starts_with("urn:"));
        let schemas = Value::from_iter([USER_URN].into_iter().chain(extensions));
        let created =
            self.record.as_ref().map(|record| record.created_at).or(self.user.as_ref().map(|user| user.created_at));
        let modified = self.record.as_ref().map(|record| record.modified_at).or(created);
        let mut resource = Value::Object(attributes);
        (resource["schemas"], resource["id"]) = (schemas, json!(self.pid));
        resource["meta"] = json!({
            "resourceType": "User", "created": created.map(clock::rfc3339), "lastModified": modified.map(clock::rfc3339),
            "location": location(cx, &format!("Users/{}", self.pid)),
        });
        if let Some(found) = groups {
            let shown = |group: Group| json!({"value": group.id, "display": group.display_name, "$ref": location(cx, &format!("Groups/{}", group.id))});
            resource["groups"] = Group::joined(found, &self.memberships())?.into_iter().map(shown).collect();
        }
        Ok(resource)
    }

    pub async fn read_groups(cx: &Context, people: &[Self]) -> Result<Found> {
        let ids = people.iter().flat_map(|person| person.memberships().into_keys());
        cx.store.read(Vec::from_iter(ids.map(|id| Group::key_of(id).any()))).await
    }
}

/// The place of the primary e-mail, or else of the work one, or else of one that has no type.
fn chosen_email(attributes: &Value) -> Option<usize> {
    let emails = attributes["emails"].as_array()?;
    let first =
        |fits: fn(&Value) -> bool| emails.iter().position(|email| text(&email["value"]).is_some() && fits(email));
    first(|email| email["primary"] == true)
        .or_else(|| first(|email| text(&email["type"]).is_some_and(|kind| kind.eq_ignore_ascii_case("work"))))
        .or_else(|| first(|email| text(&email["type"]).is_none()))
}

/// The address that the person signs in with, as it was sent.
pub(super) fn address_in(attributes: &Value) -> Option<&str> {
    let listed = chosen_email(attributes).and_then(|index| text(&attributes["emails"][index]["value"]));
    listed.or(text(&attributes["userName"]).filter(|name| Email::parse("userName", name).is_ok()))
}

/// Whether `sent` is the address, or the address as Entra ID marks a leaver's.
pub(super) fn stands_for(sent: &str, address: &Email) -> bool {
    let unmarked =
        sent.split_at_checked(LEAVER_PREFIX).filter(|(mark, _)| mark.bytes().all(|byte| byte.is_ascii_hexdigit()));
    unmarked
        .map(|(_, rest)| rest)
        .into_iter()
        .chain([sent])
        .any(|text| Email::parse("", text).is_ok_and(|own| own == *address))
}

/// The whole, given and family name, cut to what a user may have. A long name is no reason to leave someone out.
pub(super) fn names_in(attributes: &Value) -> [Option<String>; 3] {
    let usable = |text: &str| {
        String::from_iter(text.chars().map(|c| if c.is_control() { ' ' } else { c }).take(field::MAX_NAME))
    };
    let [given, family, formatted] =
        ["givenName", "familyName", "formatted"].map(|part| text(&attributes["name"][part]));
    let whole = field::whole_name(given, family);
    [text(&attributes["displayName"]).or(formatted).or(whole.as_deref()), given, family].map(|name| name.map(usable))
}
