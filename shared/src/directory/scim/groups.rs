//! `/Groups`. A request is checked whole. Then the group's own item is written, and its members follow in batches.
//! Of a request that is refused, only the removals happen.

use serde_json::{Value, json};
use uuid::Uuid;

use super::members::{self, MemberChange};
use super::operations::{Operation, Operations, Verb, for_each_attribute};
use super::patch::{self, Object};
use super::resource::{MAX_KEY, location, text};
use super::schema::{self, GROUP_URN};
use super::{Directory, Projection, ended_memberships, refusal};
use crate::aws::store::{Item, Stored, Transaction, retry};
use crate::field::{self, Changes};
use crate::records::{AuditEvent, Group, HeldRoles, Lookup, counted_list};
use crate::{Context, Error, Result, clock};

/// Longer than a directory waits between two runs.
const RESUMABLE_FOR: i64 = 7 * clock::DAY;

async fn load(cx: &Context, directory: &Directory, id: Uuid) -> Result<Stored<Group>> {
    let group = cx.store.get(&Group::key_of(id)).await?;
    group.filter(|group| group.tenant == directory.tenant()).ok_or_else(|| Error::not_found("group"))
}

fn attributes_of(group: &Group) -> Object {
    let external_id = group.external_id.as_ref().map(|id| ("externalId".to_owned(), json!(id)));
    [("displayName".to_owned(), json!(group.display_name))].into_iter().chain(external_id).collect()
}

/// Without its members.
pub(super) fn render(cx: &Context, group: &Group) -> Value {
    let mut resource = Value::Object(attributes_of(group));
    (resource["schemas"], resource["id"]) = (json!([GROUP_URN]), json!(group.id));
    resource["meta"] = json!({
        "resourceType": "Group", "created": clock::rfc3339(group.created_at), "lastModified": clock::rfc3339(group.modified_at),
        "location": location(cx, &format!("Groups/{}", group.id)),
    });
    resource
}

pub(super) async fn answer(cx: &Context, group: &Group, projection: &Projection) -> Result<Value> {
    let mut resource = render(cx, group);
    if projection.wants("members") {
        resource["members"] = members::shown(cx, group).await?;
    }
    Ok(projection.apply(resource))
}

pub async fn get(cx: &Context, directory: &Directory, id: Uuid, projection: &Projection) -> Result<Value> {
    answer(cx, &load(cx, directory, id).await?.item, projection).await
}

pub async fn create(cx: &Context, directory: &Directory, body: &Value, projection: &Projection) -> Result<Value> {
    let (operations, now) = (for_each_attribute(Verb::Add, body)?, cx.now());
    let blank = Group {
        id: Uuid::new_v4(),
        tenant: directory.tenant(),
        display_name: String::new(),
        external_id: None,
        generation: 0,
        held: HeldRoles::default(),
        powers_id: None,
        is_half_made: false,
        created_at: now,
        modified_at: now,
    };
    let wanted = with_attributes(&blank, Object::new(), &operations)?;
    let change = MemberChange::plan(cx, &wanted, &operations).await?;
    change.refusal.clone().map_or(Ok(()), Err)?;
    let wanted = Group { is_half_made: change.has_joiners(), ..wanted };
    let group = retry(|| begin(cx, directory, &wanted)).await?;
    change.carry_out(cx, directory, &group).await?;
    if group.is_half_made {
        retry(|| finish(cx, directory, group.id)).await?;
    }
    let mut resource = render(cx, &group);
    resource["members"] = change.added();
    Ok(projection.apply(resource))
}

/// Makes the group's own item, or gives the one that an earlier try of this request left half made.
async fn begin(cx: &Context, directory: &Directory, wanted: &Group) -> Result<Group> {
    if let Some(pointer) = cx.store.get(&name_pointer(wanted).key()).await?
        && let Some(earlier) = cx.store.get(&Group::key_of(pointer.id)).await?
        && earlier.is_half_made
        && earlier.external_id == wanted.external_id
        && cx.now() < earlier.created_at + RESUMABLE_FOR
    {
        return Ok(earlier.item);
    }
    let mut writes = Transaction::new();
    directory.require_open(cx, &mut writes).await?;
    stage_lookups(cx, &[], wanted, &mut writes).await?;
    counted_list::set_listed(Group::LIST, wanted.tenant.org_id, wanted.id, true, &mut writes);
    AuditEvent::change(cx, &directory.caller, wanted.tenant, "group.create", wanted.id)
        .add_to(cx, writes.create(wanted));
    cx.store.commit(&writes).await.map(|()| wanted.clone())
}

async fn finish(cx: &Context, directory: &Directory, id: Uuid) -> Result<()> {
    let seen = load(cx, directory, id).await?;
    cx.store.commit(Transaction::new().replace(&seen, &Group { is_half_made: false, ..seen.item.clone() })).await
}

/// A body without `members` leaves them alone: Okta renames a group so.
pub async fn replace(
    cx: &Context,
    directory: &Directory,
    id: Uuid,
    body: &Value,
    projection: &Projection,
) -> Result<Value> {
    let mut operations = Operations::of_resource(Verb::Replace, body);
    operations.list.retain(|operation| !operation.value.is_null());
    answer(cx, &change(cx, directory, id, &operations, |_| Object::new()).await?, projection).await
}

pub async fn update(cx: &Context, directory: &Directory, id: Uuid, body: &Value) -> Result<()> {
    change(cx, directory, id, &Operations::of_patch(body), attributes_of).await.map(drop)
}

async fn change(
    cx: &Context,
    directory: &Directory,
    id: Uuid,
    operations: &Operations,
    start: fn(&Group) -> Object,
) -> Result<Group> {
    let (group, members) = retry(|| async {
        let before = load(cx, directory, id).await?;
        let mut members = MemberChange::plan(cx, &before, &operations.list).await?;
        let (mut group, mut changes, mut writes) = (before.item.clone(), Changes::default(), Transaction::new());
        members.note(operations.require_all_read())?;
        if members.refusal.is_none() {
            let renaming = async {
                let renamed = with_attributes(&before, start(&before), &operations.list)?;
                stage_lookups(cx, &lookups_of(&before), &renamed, &mut writes).await.map(|()| group = renamed)
            };
            members.note(renaming.await)?;
        }
        changes.set("displayName", &mut before.display_name.clone(), Some(group.display_name.clone()));
        changes.set("externalId", &mut before.external_id.clone(), Some(group.external_id.clone()));
        if members.empties {
            changes.note("members");
            group.generation += 1;
            ended_memberships::note(cx, &before, &mut writes);
        }
        if !changes.fields().is_empty() {
            group.modified_at = cx.now();
            before.stage_grant(cx, Some(&group), &mut writes).await?;
            let event = AuditEvent::change(cx, &directory.caller, group.tenant, "group.update", id);
            event.with_changes(&changes).add_to(cx, writes.replace(&before, &group));
        }
        cx.store.commit(&writes).await.map(|()| (group, members))
    })
    .await?;
    members.carry_out(cx, directory, &group).await.map(|()| group)
}

/// A group has only these two beside its members. Others, such as Okta's `description`, are not kept.
fn with_attributes(group: &Group, mut attributes: Object, operations: &[Operation]) -> Result<Group> {
    for operation in operations.iter().filter(|operation| !operation.is_on("members")) {
        patch::apply(&mut attributes, std::slice::from_ref(operation), schema::GROUP)?;
    }
    let name = attributes
        .get("displayName")
        .and_then(text)
        .ok_or_else(|| refusal("invalidValue", "displayName: is required"))?;
    Ok(Group {
        display_name: field::line("displayName", name, MAX_KEY)?,
        external_id: field::optional_line("externalId", attributes.get("externalId").and_then(text), MAX_KEY)?,
        ..group.clone()
    })
}

fn name_pointer(group: &Group) -> Lookup {
    Lookup::new(group.tenant, "group displayName", &group.display_name, group.id).unique()
}

fn lookups_of(group: &Group) -> Vec<Lookup> {
    let by_id = group.external_id.iter().map(|id| Lookup::new(group.tenant, "group externalId", id, group.id));
    by_id.chain([name_pointer(group)]).collect()
}

async fn stage_lookups(cx: &Context, old: &[Lookup], group: &Group, writes: &mut Transaction) -> Result<()> {
    let pointer = name_pointer(group);
    if !old.contains(&pointer) {
        if let Some(other) = cx.store.get(&pointer.key()).await? {
            return Err(Error::conflict(format!("The group {} has this displayName.", other.id)));
        }
        writes.create(&pointer);
    }
    Lookup::stage(old, &lookups_of(group), writes);
    Ok(())
}

pub async fn delete(cx: &Context, directory: &Directory, id: Uuid) -> Result<()> {
    retry(|| async {
        let (group, mut writes) = (load(cx, directory, id).await?, Transaction::new());
        stage_removal(cx, &group, &mut writes).await?;
        AuditEvent::change(cx, &directory.caller, group.tenant, "group.delete", id).add_to(cx, &mut writes);
        cx.store.commit(&writes).await
    })
    .await
}

pub(super) async fn stage_removal(cx: &Context, group: &Stored<Group>, writes: &mut Transaction) -> Result<()> {
    Lookup::stage(&lookups_of(group), &[], writes);
    counted_list::set_listed(Group::LIST, group.tenant.org_id, group.id, false, writes);
    ended_memberships::note(cx, group, writes.delete(group));
    group.stage_grant(cx, None, writes).await
}
