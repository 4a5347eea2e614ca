//! Lists and filters (RFC 7644 §3.4.2). A filter is served by pointers where it can be, and is otherwise bounded.

use std::collections::BTreeSet;

use futures_util::{StreamExt, stream};
use serde_json::{Value, json};
use uuid::Uuid;

use super::filter::{Filter, member};
use super::person::Person;
use super::resource::{MAX_PAGE, list_response};
use super::{Directory, Projection, finding, groups, members, parser, refusal, schema};
use crate::records::counted_list::CountedList;
use crate::records::group::Member;
use crate::records::{Group, Lookup, ScimRecord, User};
use crate::{Context, Result};

const DEFAULT_PAGE: usize = 100;
/// The most resources that one filter is tried on.
const MOST_TRIED: usize = 1000;
const GROUPS_AT_ONCE: usize = 16;

#[derive(Clone, Copy, PartialEq)]
pub enum Resource {
    User,
    Group,
}

/// `parameters` are a URL's as an object, or the body of a search.
pub async fn run(cx: &Context, directory: &Directory, kinds: &[Resource], parameters: &Value) -> Result<Value> {
    let filter = match member(parameters, "filter").filter(|filter| !filter.is_null()) {
        Some(text) => Some(parser::filter(
            text.as_str().ok_or_else(|| refusal("invalidFilter", "filter: must be text, and sent once"))?,
        )?),
        None => None,
    };
    let start = number(parameters, "startIndex")?.unwrap_or(1).max(1);
    let count = number(parameters, "count")?.unwrap_or(DEFAULT_PAGE).min(MAX_PAGE);
    let search = Search { cx, directory, projection: Projection::parse(parameters)? };
    let checks =
        Vec::from_iter(kinds.iter().map(|kind| filter.iter().try_for_each(|filter| filter.check(kind.attributes()))));
    if checks.iter().all(Result::is_err) {
        checks.first().cloned().transpose()?;
    }

    let (mut total, mut resources, mut is_cut_short) = (0, Vec::new(), false);
    for (&kind, _) in kinds.iter().zip(checks).filter(|(_, check)| check.is_ok()) {
        let lists = match &filter {
            Some(filter) => vec![CountedList::Whole(search.matching(kind, filter).await?)],
            None => search.all(kind).await?,
        };
        for list in lists {
            let ids = list
                .slice(cx, (start - 1).saturating_sub(total), if is_cut_short { 0 } else { count - resources.len() })
                .await?;
            total += list.total();
            is_cut_short |= !search.add(kind, &ids, &mut resources).await?;
        }
    }
    Ok(list_response(total, start, resources))
}

/// A negative one counts as 0 (RFC 7644 §3.4.2.4).
fn number(parameters: &Value, name: &str) -> Result<Option<usize>> {
    let Some(sent) = member(parameters, name).filter(|sent| !sent.is_null() && *sent != "") else { return Ok(None) };
    let number = sent.as_i64().or_else(|| sent.as_str()?.parse().ok());
    number
        .map(|number| Some(number.max(0) as usize))
        .ok_or_else(|| refusal("invalidValue", format!("{name}: must be a whole number")))
}

impl Resource {
    fn attributes(self) -> schema::Attributes {
        if self == Self::User { schema::USER } else { schema::GROUP }
    }

    fn indexed(self) -> &'static [&'static str] {
        if self == Self::User {
            &["id", "userName", "externalId", "emails", "groups"]
        } else {
            &["id", "displayName", "externalId", "members"]
        }
    }
}

struct Search<'a> {
    cx: &'a Context,
    directory: &'a Directory,
    projection: Projection,
}

impl Search<'_> {
    async fn all(&self, kind: Resource) -> Result<Vec<CountedList>> {
        let counted = |what| CountedList::read(self.cx, what, &self.directory.company);
        Ok(match kind {
            Resource::User => <[_; 2]>::from(tokio::try_join!(counted(User::LIST), counted(ScimRecord::LIST))?).into(),
            Resource::Group => vec![counted(Group::LIST).await?],
        })
    }

    async fn matching(&self, kind: Resource, filter: &Filter) -> Result<Vec<Uuid>> {
        let ids = self.candidates(kind, filter).await?;
        let resources = match kind {
            Resource::User => self.people(&ids, filter.mentions("groups")).await?,
            Resource::Group => self.groups_to_try(&ids, filter).await?,
        };
        let matches = resources.iter().filter(|resource| filter.matches(resource, kind.attributes()));
        Ok(matches.filter_map(|resource| resource["id"].as_str()?.parse().ok()).collect())
    }

    async fn candidates(&self, kind: Resource, filter: &Filter) -> Result<Vec<Uuid>> {
        let too_many = || {
            let served = kind.indexed().join(", ");
            refusal(
                "tooMany",
                format!("filter: would be tried on more than {MOST_TRIED} resources. Use eq on one of {served}."),
            )
        };
        let mut ids = BTreeSet::new();
        match filter.lookups(kind.indexed()) {
            Some(lookups) => {
                for (attribute, value) in lookups {
                    ids.extend(self.look_up(kind, attribute, value.trim()).await?);
                    if ids.len() > MOST_TRIED {
                        return Err(too_many());
                    }
                }
            }
            None => {
                let lists = self.all(kind).await?;
                if lists.iter().map(CountedList::total).sum::<usize>() > MOST_TRIED {
                    return Err(too_many());
                }
                for list in lists {
                    ids.extend(list.slice(self.cx, 0, MOST_TRIED).await?);
                }
            }
        }
        Ok(Vec::from_iter(ids))
    }

    async fn look_up(&self, kind: Resource, attribute: &str, value: &str) -> Result<Vec<Uuid>> {
        let (cx, tenant, id) = (self.cx, self.directory.tenant(), value.parse::<Uuid>().ok());
        let pointers = |attribute| Lookup::find(cx, tenant, attribute, value, MOST_TRIED + 1);
        Ok(match (kind, attribute) {
            (_, "id") => Vec::from_iter(id),
            (_, "members") => {
                let people = Person::load_all(cx, tenant, id.as_slice()).await?;
                people
                    .iter()
                    .flat_map(|person| person.memberships().into_keys())
                    .filter_map(|id| id.parse().ok())
                    .collect()
            }
            (_, "groups") => match self.groups(id.as_slice()).await?.pop() {
                Some(group) => cx
                    .store
                    .query::<Member>(group.members().limit(MOST_TRIED + 1))
                    .await?
                    .iter()
                    .map(|member| member.pid)
                    .collect(),
                None => Vec::new(),
            },
            (Resource::Group, "displayName") => pointers("group displayName").await?,
            (Resource::Group, _) => pointers("group externalId").await?,
            (Resource::User, "externalId") => pointers(attribute).await?,
            // A user of whom the directory has said nothing has no pointer, but has a login.
            (Resource::User, _) => {
                let (pointed, by_login) =
                    tokio::try_join!(pointers(attribute), finding::pid_by_address(cx, tenant, value))?;
                pointed.into_iter().chain(by_login).collect()
            }
        })
    }

    async fn people(&self, pids: &[Uuid], with_groups: bool) -> Result<Vec<Value>> {
        let people = Person::load_all(self.cx, self.directory.tenant(), pids).await?;
        let groups = if with_groups { Some(Person::read_groups(self.cx, &people).await?) } else { None };
        people.iter().map(|person| person.render(self.cx, groups.as_ref())).collect()
    }

    async fn groups(&self, ids: &[Uuid]) -> Result<Vec<Group>> {
        let groups = self.cx.store.get_all(&Vec::from_iter(ids.iter().map(Group::key_of))).await?;
        Ok(groups.into_iter().map(|group| group.item).filter(|group| group.tenant == self.directory.tenant()).collect())
    }

    /// Each with just the members that the filter names, which is how Entra ID asks whether someone is in a group.
    async fn groups_to_try(&self, ids: &[Uuid], filter: &Filter) -> Result<Vec<Value>> {
        let named = filter
            .values_of("members")
            .ok_or_else(|| refusal("invalidFilter", "filter: members can be searched only by value eq"))?;
        let pids = Vec::from_iter(named.iter().filter_map(|id| id.parse().ok()));
        let people = Person::load_all(self.cx, self.directory.tenant(), &pids).await?;
        let with_named = |group: &Group| {
            let (mut resource, members) =
                (groups::render(self.cx, group), people.iter().filter(|person| group.is_among(&person.memberships())));
            resource["members"] = members.map(|person| json!({"value": person.pid})).collect();
            resource
        };
        Ok(self.groups(ids).await?.iter().map(with_named).collect())
    }

    /// False if the page ends early, because the answer has no room for more.
    async fn add(&self, kind: Resource, ids: &[Uuid], page: &mut Vec<Value>) -> Result<bool> {
        let mut size: usize = page.iter().map(|resource| resource.to_string().len()).sum();
        let mut fits = |resource: Value| {
            size += resource.to_string().len();
            let has_room = page.is_empty() || size <= members::MAX_ANSWER;
            page.extend(has_room.then_some(resource));
            has_room
        };
        if kind == Resource::User {
            return Ok(self
                .people(ids, self.projection.wants("groups"))
                .await?
                .into_iter()
                .all(|user| fits(self.projection.apply(user))));
        }
        let groups = self.groups(ids).await?;
        let answers = Vec::from_iter(groups.iter().map(|group| groups::answer(self.cx, group, &self.projection)));
        let mut answers = stream::iter(answers).buffered(GROUPS_AT_ONCE);
        while let Some(answer) = answers.next().await {
            if !fits(answer?) {
                return Ok(false);
            }
        }
        Ok(true)
    }
}
