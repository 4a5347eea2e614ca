//! The check in front of every platform API: a live token for the platform, and tenant headers within its reach.

use uuid::Uuid;

use super::access::{self, LiveToken};
use crate::records::{AuthenticatedApiUser, Caller, CallingUser, Company, Dependencies, Dependency, Role};
use crate::session::{LiveSession, Session};
use crate::{Context, Error, Result, Secret};

/// `X-Org-Id` and `X-Tmc-Id`, as sent.
pub struct TenantHeaders<'a> {
    pub org_id: Option<&'a str>,
    pub tmc_id: Option<&'a str>,
}

/// `Unauthenticated` for a bad token; `Invalid` or `Forbidden` for a good one with the wrong headers.
pub async fn authenticate(cx: &Context, token: &Secret, headers: &TenantHeaders<'_>) -> Result<Caller> {
    let id = |header: Option<&str>| header.map(|text| text.trim().parse::<Uuid>().ok());
    let (org_id, tmc_id) = (id(headers.org_id), id(headers.tmc_id));
    let named_keys = [org_id, tmc_id].into_iter().flatten().flatten().map(|id| Company::key_of(id).any());
    let LiveToken { claims, session, api_user, found } = access::verify(cx, token, named_keys.collect()).await?;

    // A TMC's API user outlives the organisation that it names. Then it is at home in the TMC, and has no default target.
    let default_target = Company::of(&found, claims.tenant())?.map(|company| company.tenant());
    let tenant = default_target.unwrap_or(claims.tenant().tmc());
    let roles = claims.roles.filter(|_| claims.aud == cx.settings.audience);
    let roles = roles.ok_or_else(|| Error::bad_token("issued for another audience"))?;
    dependencies_of(session.as_ref(), api_user.as_ref(), &roles).guard_writes(cx);
    let mut caller = Caller {
        tenant,
        target: tenant,
        roles,
        app_roles: claims.app_roles.unwrap_or_default(),
        client_id: claims.client_id,
        scope: claims.scope,
        user: session.map(|live| CallingUser {
            pid: live.session.pid,
            sid: live.session.sid,
            amr: live.session.amr(),
            acr: live.session.strength.acr(),
            flow: live.session.flow,
            auth_time: live.session.auth_time(),
            email_verified: live.session.email_verified,
            email: live.account.user.email,
        }),
        api_user,
        if_match: None,
        is_confined: false,
        setup_link: None,
        voucher: claims.act.map(|actor| actor.sub),
    };

    for (name, value) in [("X-Org-Id", org_id), ("X-Tmc-Id", tmc_id)] {
        match value {
            None if caller.user.is_some() => return Err(Error::invalid(name, "is required with a user's token")),
            Some(None) => return Err(Error::invalid(name, "is not a UUID")),
            _ => {}
        }
    }
    let (org_id, tmc_id) = (org_id.flatten(), tmc_id.flatten());
    if default_target.is_none() && org_id.or(tmc_id).is_none() {
        return Err(Error::forbidden(
            "The API user's orgId names an organisation that was deleted. Send X-Org-Id, or make a new API user.",
        ));
    }
    if let Some(id) = org_id.or(tmc_id.filter(|id| *id != tenant.tmc_id)) {
        caller.target = (found.get(&Company::key_of(id))?.map(|company| company.tenant()))
            .filter(|named| caller.reaches(*named) && tmc_id.is_none_or(|id| id == named.tmc_id))
            .ok_or_else(|| Error::forbidden("X-Org-Id and X-Tmc-Id must name a company within the token's reach."))?;
    }
    Ok(caller)
}

/// Of the token, and of the roles with which it acts.
fn dependencies_of(
    session: Option<&LiveSession>,
    api_user: Option<&AuthenticatedApiUser>,
    roles: &[Role],
) -> Dependencies {
    let mut list = session.map(|live| live.dependencies.clone()).unwrap_or_default();
    if let Some(&Session { pid, sid, tenant, .. }) = session.map(|live| &live.session.item) {
        list.add(Dependency::Item(Session::key_of(pid, sid).any()), "");
        for role in roles {
            list.add(Dependency::Roles { pid, tenant }, role.name());
        }
    }
    if let Some(api_user) = api_user {
        list.add(Dependency::ApiCredential(api_user.client_id.clone()), &api_user.credential_id);
        list.add(Dependency::ActiveCompany(api_user.home()), "");
    }
    list
}
