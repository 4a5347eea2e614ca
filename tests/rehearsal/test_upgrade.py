"""Deploys a released commit, stores users and sessions in it, upgrades to this checkout, and finds them all working."""

import os

from account import Rehearsal, copy_checkout


class Upgrade(Rehearsal):
    def test_what_the_release_stored_works_after_the_upgrade(self):
        copy_checkout(os.environ["RELEASED_CHECKOUT"], self.folder / "released")
        self.follow("deploy.md", "settings")
        self.follow("deploy.md", "verify-sender")
        deploy = 'sam deploy --stack-name "$STACK" --parameter-overrides "MailFrom=$MAIL_FROM" SigningKeys=BA'
        deploy += ' --config-file "$PWD/tags.toml"'
        (self.folder / "released/tags.toml").write_text(
            'version = 0.1\n[default.deploy.parameters]\ntags = ["cost centre=sign in", "team=identity"]\n'
            'resolve_s3 = true\ncapabilities = "CAPABILITY_IAM"\n'
        )
        self.sh(f"cd ../released && sam build && {deploy}", REHEARSAL_BINARIES=os.environ["RELEASED_BINARIES"])
        # The release's own command makes the first admin.
        self.sh("""
            ADMIN=$("$RELEASED_BINARIES/airside" bootstrap --stack-name "$STACK" --json | jq .admin)
            AIRSIDE_CLIENT_ID=$(jq -r .clientId <<<"$ADMIN") AIRSIDE_CLIENT_SECRET=$(jq -r .clientSecret <<<"$ADMIN")
            AIRSIDE_URL=$(airside stack show --stack-name "$STACK" --output Issuer)
        """)
        self.follow("deploy.md", "register")
        self.sh(f"CODE={self.mailed_code()}")
        self.follow("deploy.md", "verify")
        person = (self.env["YOU"], self.env["PASSWORD"])
        live, ended = self.sign_in(*person)[1], self.sign_in(*person)[1]
        self.assertEqual(
            self.api("/oauth2/revoke", "-d", f"client_id=airside-ui&token={ended['refreshToken']}")[0], 200
        )
        admin = f"-HAuthorization: Bearer {self.machine_token()}"
        company = {"orgId": live["orgId"], "tmcId": live["tmcId"]}
        partner = self.post("/v2/api-users", company, admin)[1]
        rows = [{"email": f"user{number}@people.example"} for number in range(40)]
        self.assertEqual(self.post("/v2/user-imports", {"orgId": live["orgId"], "users": rows}, admin)[0], 200)
        export = f"airside users export --org {live['orgId']}"
        users, parameters, keys = self.sh(export), self.parameters(), self.api("/.well-known/jwks.json")
        events = self.api(f"/v2/audit-events?limit=500&orgId={live['orgId']}", admin)[1]["items"]

        self.follow("upgrading.md", "upgrade", typed="y\n")

        was_protected = parameters["DeletionProtection"] == "true"
        self.assertEqual(self.api("/v2/diagnostics", admin)[1]["hasDeletionProtection"], was_protected)
        # The release hid this one.
        self.assertLessEqual((parameters | {"SourceAddressHeader": ""}).items(), self.parameters().items())
        self.assertEqual((self.sh(export), users.count("\n"), self.api("/.well-known/jwks.json")), (users, 42, keys))
        self.assertEqual(self.api(f"/v2/audit-events?limit=500&orgId={live['orgId']}", admin)[1]["items"], events)
        self.assertEqual((self.status_of(live), self.refresh(live["refreshToken"])[0]), (200, 200))
        self.assertEqual((self.status_of(ended), self.refresh(ended["refreshToken"])[0]), (401, 400))
        self.assertEqual((self.sign_in(*person)[0], self.post("/get-auth-token", partner)[0]), (200, 200))
        tags = self.sh(
            'aws cloudformation describe-stacks --stack-name "$STACK" --query "Stacks[0].Tags" --output text'
        )
        self.assertEqual(sorted(tags.splitlines()), ["cost centre\tsign in", "team\tidentity"])
