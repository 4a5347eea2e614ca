//! Changing who is in a group. No write touches the group's own item, so changes to one group run side by side.

use std::collections::{BTreeMap, BTreeSet};

use futures_util::{StreamExt, TryStreamExt, stream};
use serde_json::{Value, json};
use uuid::Uuid;

use super::filter::{Filter, Step, elements, member};
use super::operations::{Operation, Verb};
use super::person::Person;
use super::{Directory, refusal, schema};
use crate::aws::store::{Transaction, retry};
use crate::records::group::{Member, Memberships};
use crate::records::{AuditEvent, Group};
use crate::{Context, Error, Result};

const MOST_GROUPS_OF_A_USER: usize = 200;
/// Each takes three of a transaction's 100 actions.
const MEMBERS_PER_WRITE: usize = 30;
const WRITES_AT_ONCE: usize = 6;
const LABELS: [&str; 3] = ["display", "$ref", "type"];
const MAX_LABEL: usize = 256;
/// A Lambda function answers with at most 6 MB, in which every quote is escaped.
pub(super) const MAX_ANSWER: usize = 4 * 1024 * 1024;
const MOST_SHOWN: usize = 80_000;

type Labels = BTreeMap<String, String>;

fn rendered(pid: Uuid, labels: &Labels) -> Value {
    labels.clone().into_iter().chain([("value".to_owned(), pid.to_string())]).collect()
}

pub(super) async fn shown(cx: &Context, group: &Group) -> Result<Value> {
    let members = cx.store.query::<Member>(group.members().limit(MOST_SHOWN + 1)).await?;
    if members.len() > MOST_SHOWN {
        return Err(refusal(
            "tooMany",
            format!("The group has more than {MOST_SHOWN} members. Ask with excludedAttributes=members."),
        ));
    }
    let whole = Value::from_iter(members.iter().map(|member| rendered(member.pid, &member.labels)));
    Ok(if whole.to_string().len() <= MAX_ANSWER {
        whole
    } else {
        members.iter().map(|member| json!({"value": member.pid})).collect()
    })
}

/// All of a request's operations on `members`, as their net effect.
#[derive(Default)]
pub(super) struct MemberChange {
    /// Whether the group starts a new generation, with nobody in it.
    pub empties: bool,
    joining: BTreeMap<Uuid, Labels>,
    leaving: BTreeSet<Uuid>,
    replaces_all: bool,
    /// With one, nobody joins. Those who leave still do.
    pub refusal: Option<Error>,
}

impl MemberChange {
    /// Writes nothing, and notes whatever would be refused later. Only an outage is an error.
    pub async fn plan(cx: &Context, group: &Group, operations: &[Operation]) -> Result<Self> {
        let mut change = Self::default();
        for operation in operations {
            let outcome = change.add(cx, group, operation).await;
            change.note(outcome)?;
        }
        if change.replaces_all {
            change.compare_with_current(cx, group).await?;
        }
        change.leaving.retain(|pid| !change.joining.contains_key(pid));
        let outcome = change.keep_only_own_people(cx, group).await;
        change.note(outcome).map(|()| change)
    }

    /// Keeps the first refusal, and passes an outage on.
    pub fn note(&mut self, outcome: Result<()>) -> Result<()> {
        match outcome {
            Err(refusal) if !refusal.is_outage() => self.refusal = self.refusal.take().or(Some(refusal)),
            outcome => outcome?,
        }
        Ok(())
    }

    async fn add(&mut self, cx: &Context, group: &Group, operation: &Operation) -> Result<()> {
        let Operation { verb, path, value } = operation;
        if !operation.is_on("members") {
            // Other attributes that we do not keep are ignored, but this one would leave someone in the group.
            let may_mean_members = |step: &Step| step.filter.is_some() || step.name.to_lowercase().contains("member");
            let is_near_miss = *verb == Verb::Remove && (value.is_array() || path.iter().any(may_mean_members));
            return if is_near_miss {
                Err(refusal("invalidPath", "path: to remove a member, use members"))
            } else {
                Ok(())
            };
        }
        if path.len() > 1 {
            return Err(refusal("mutability", "path: a member is added or removed whole"));
        }
        let (named, flaw) = named_in(value, *verb);
        match (verb, path.first().and_then(|step| step.filter.as_ref())) {
            (Verb::Add, _) => {}
            (_, Some(filter)) => self.chosen_by(cx, group, filter).await?.into_iter().for_each(|pid| self.remove(pid)),
            (Verb::Remove, None) if !value.is_null() => named.keys().for_each(|pid| self.remove(*pid)),
            (_, None) if named.is_empty() && flaw.is_some() => {}
            (_, None) => *self = Self { replaces_all: true, refusal: self.refusal.take(), ..Self::default() },
        }
        if *verb != Verb::Remove {
            self.joining.extend(named);
        }
        flaw.map_or(Ok(()), Err)
    }

    async fn compare_with_current(&mut self, cx: &Context, group: &Group) -> Result<()> {
        let limit = if self.joining.is_empty() { 1 } else { usize::MAX };
        let members = cx.store.query::<Member>(group.members().limit(limit)).await?;
        let current = BTreeSet::from_iter(members.iter().map(|member| member.pid));
        self.empties = self.joining.is_empty() && !current.is_empty();
        self.leaving = current.iter().filter(|pid| !self.empties && !self.joining.contains_key(pid)).copied().collect();
        self.joining.retain(|pid, _| !current.contains(pid));
        Ok(())
    }

    pub fn has_joiners(&self) -> bool {
        !self.joining.is_empty()
    }

    fn remove(&mut self, pid: Uuid) {
        self.joining.remove(&pid);
        self.leaving.insert(pid);
    }

    async fn chosen_by(&mut self, cx: &Context, group: &Group, filter: &Filter) -> Result<Vec<Uuid>> {
        filter.check(schema::MEMBER)?;
        let labels = Vec::from_iter(LABELS.into_iter().filter(|name| filter.mentions(name)));
        let candidates = match filter.lookups(&["value"]).filter(|_| labels.is_empty()) {
            Some(ids) => ids.into_iter().map(|(_, id)| json!({"value": id})).collect(),
            None => [elements(&shown(cx, group).await?), elements(&self.added())].concat(),
        };
        let chosen = candidates.iter().filter(|one| filter.matches(one, schema::MEMBER)).cloned().collect();
        let (named, flaw) = named_in(&chosen, Verb::Remove);
        // The directory may mean a member of whom it never told us that.
        let may_miss = labels.iter().any(|label| candidates.iter().any(|one| one[label].is_null()));
        let unsure =
            may_miss.then(|| refusal("noTarget", "path: no member fits the filter; name one by their id, as value"));
        self.refusal = self.refusal.take().or(flaw).or(unsure.filter(|_| named.is_empty()));
        Ok(named.into_keys().collect())
    }

    /// An id that is not one of the company's people is skipped, as directories expect: it may be a nested group's.
    async fn keep_only_own_people(&mut self, cx: &Context, group: &Group) -> Result<()> {
        let (asked, mut known) = (Vec::from_iter(self.joining.keys().copied()), BTreeSet::new());
        let loads = Vec::from_iter(asked.chunks(50).map(|pids| Person::load_all(cx, group.tenant, pids)));
        for person in stream::iter(loads).buffered(WRITES_AT_ONCE).try_concat().await? {
            with_room_for(cx, &person, group).await?;
            known.insert(person.pid);
        }
        if known.len() < asked.len() {
            cx.note("skippedMembers", asked.len() - known.len());
        }
        self.joining.retain(|pid, _| known.contains(pid));
        Ok(())
    }

    pub fn added(&self) -> Value {
        self.joining.iter().map(|(pid, labels)| rendered(*pid, labels)).collect()
    }

    /// Those who leave go first. Every batch can be repeated. It ends with the refusal, if there is one.
    pub async fn carry_out(&self, cx: &Context, directory: &Directory, group: &Group) -> Result<()> {
        let joining = self.joining.keys().copied().filter(|_| self.refusal.is_none());
        for pids in [Vec::from_iter(self.leaving.iter().copied()), Vec::from_iter(joining)] {
            let batches = Vec::from_iter(
                pids.chunks(MEMBERS_PER_WRITE).map(|pids| retry(|| self.write(cx, directory, group, pids))),
            );
            stream::iter(batches).buffer_unordered(WRITES_AT_ONCE).try_collect::<()>().await?;
        }
        match self.refusal.clone() {
            Some(refusal) if self.empties || !self.leaving.is_empty() => {
                Err(refusal.and_say("(The removals were made.)"))
            }
            refusal => refusal.map_or(Ok(()), Err),
        }
    }

    async fn write(&self, cx: &Context, directory: &Directory, group: &Group, pids: &[Uuid]) -> Result<()> {
        let (group_id, generation, mut writes) = (group.id.to_string(), group.generation, Transaction::new());
        for person in Person::load_all(cx, group.tenant, pids).await? {
            let (pid, mut memberships) = (person.pid, person.memberships());
            let action = match (self.joining.get(&pid), memberships.get(&group_id)) {
                // The group was emptied and filled again since this request read it.
                (_, Some(joined)) if *joined > generation => continue,
                (Some(labels), _) if !group.is_among(&memberships) => {
                    memberships = with_room_for(cx, &person, group).await?;
                    memberships.insert(group_id.clone(), generation);
                    writes.put(&Member { group_id: group_id.clone(), generation, pid, labels: labels.clone() });
                    "group.add-member"
                }
                (None, _) if group.is_among(&memberships) => {
                    memberships.remove(&group_id);
                    writes.remove(&Member::key_of(&group_id, generation, pid));
                    "group.remove-member"
                }
                _ => continue,
            };
            let loses_roles = !group.is_among(&memberships) && !group.held.roles.is_empty();
            person.stage_memberships(memberships, loses_roles.then_some(group.id), &mut writes);
            AuditEvent::change(cx, &directory.caller, group.tenant, action, group.id)
                .about(pid)
                .add_to(cx, &mut writes);
        }
        cx.store.commit(&writes).await
    }
}

/// The person's groups. At the limit, those that were deleted or emptied make way.
async fn with_room_for(cx: &Context, person: &Person, group: &Group) -> Result<Memberships> {
    let memberships = person.memberships();
    if memberships.len() < MOST_GROUPS_OF_A_USER || memberships.contains_key(&group.id.to_string()) {
        return Ok(memberships);
    }
    let live = Group::joined(&Person::read_groups(cx, std::slice::from_ref(person)).await?, &memberships)?;
    if live.len() >= MOST_GROUPS_OF_A_USER {
        return Err(refusal(
            "tooMany",
            format!("The user {} is in {MOST_GROUPS_OF_A_USER} groups, which is the most allowed.", person.pid),
        ));
    }
    Ok(live.iter().map(|group| (group.id.to_string(), group.generation)).collect())
}

/// The people whom `value` names, and what is wrong with the rest of it. An id that cannot be ours joins nobody, but a
/// removal by one would leave in the group someone whom the directory believes to be out.
fn named_in(value: &Value, verb: Verb) -> (BTreeMap<Uuid, Labels>, Option<Error>) {
    let (mut named, mut is_flawed) = (BTreeMap::new(), false);
    for sent in elements(value).iter().filter(|sent| !sent.is_null() || verb == Verb::Remove && value.is_array()) {
        let label =
            |name: &str| Some((name.to_owned(), member(sent, name)?.as_str()?.chars().take(MAX_LABEL).collect()));
        match member(sent, "value").unwrap_or(sent).as_str().map(|id| id.trim().parse()) {
            Some(Ok(pid)) => drop(named.insert(pid, LABELS.into_iter().filter_map(label).collect())),
            Some(Err(_)) => is_flawed |= verb == Verb::Remove,
            None => is_flawed = true,
        }
    }
    (named, is_flawed.then(|| refusal("invalidValue", "members: each needs a user's id as its value")))
}
