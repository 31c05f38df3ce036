# bash completion for stepupctl(1)
# shellcheck shell=bash

_stepupctl_options() {
	case $1 in
	enroll) echo --label --secret-stdin --user ;;
	status) echo --service --user ;;
	list | recovery | lock) echo --user ;;
	revoke) echo --yes --user ;;
	verify) echo --service --factor --user ;;
	check | run) echo --service --max-age --factor --user ;;
	init) echo --dry-run --yes --require-code --grace --confirm-within ;;
	setup)
		echo --dry-run --yes --require-code --replace --undo --all --confirm-within --confirm \
			--roll-back --wait
		;;
	config) echo --service --file --yes ;;
	invite) echo --for ;;
	reset) echo --forget ;;
	adopt) echo --from ;;
	bypass) echo --for --reason --end ;;
	audit) echo --user --since --event --fleet ;;
	report) echo --since --csv ;;
	import) echo --dry-run --user --key-file --origin --appid ;;
	export) echo --user --key-file ;;
	fleet) echo --push --yes --user --role --uses --for ;;
	'') echo --version ;;
	esac
}

# Takes compgen's options.
_stepupctl_offer() {
	mapfile -t COMPREPLY < <(compgen "$@" -- "$current")
}

_stepupctl_offer_files() {
	compopt -o filenames 2>/dev/null
	_stepupctl_offer -f
}

# _stepupctl_offer_names DIRECTORY
_stepupctl_offer_names() {
	mapfile -t COMPREPLY < <(cd "$1" 2>/dev/null && compgen -f -- "$current")
}

_stepupctl_value() {
	case $1 in
	--user) _stepupctl_offer -u ;;
	--service) _stepupctl_offer_names /etc/pam.d ;;
	--factor) _stepupctl_offer -W 'totp fido2 yubikey recovery' ;;
	--key-file) _stepupctl_offer_files ;;
	--role) _stepupctl_offer -W 'member enroll admin' ;;
	--file) _stepupctl_offer_names /etc/stepup/conf.d ;;
	--event)
		_stepupctl_offer -W 'auth account session password challenge check enroll revoke
			recovery lock invite unlock reset adopt setup import export bypass bypass_end
			config_edit rollback grace config ticket helper request suppressed fleet outage'
		;;
	esac
}

# _stepupctl_operand [COMMAND [EARLIER-OPERAND...]]
_stepupctl_operand() {
	case $* in
	'')
		_stepupctl_offer -W 'enroll status list revoke recovery verify lock check run init setup
			doctor config invite unlock reset adopt bypass audit report import export fleet'
		;;
	enroll) _stepupctl_offer -W 'totp fido2 ssh-key yubikey' ;;
	revoke)
		_stepupctl_offer -W "$(stepupctl list 2>/dev/null | awk '$3 == "active" { print $1 }')"
		;;
	run) _stepupctl_offer -c ;;
	setup*) _stepupctl_offer -W 'sudo sshd su doas login passwd polkit-1 cockpit' ;;
	config) _stepupctl_offer -W 'check show edit set unset' ;;
	'config set' | 'config unset')
		_stepupctl_offer -W "$(stepupctl config show 2>/dev/null | awk '$2 == "=" { print $1 }')"
		;;
	'config edit') _stepupctl_offer_names /etc/stepup/conf.d ;;
	invite | unlock | reset | adopt) _stepupctl_offer -u ;;
	import) _stepupctl_offer -W 'google-authenticator u2f oath stepup' ;;
	fleet) _stepupctl_offer -W 'join status leave push hosts token remove unlock' ;;
	'enroll ssh-key' | 'import '* | export | 'run '*) _stepupctl_offer_files ;;
	esac
}

_stepupctl() {
	local current=${COMP_WORDS[COMP_CWORD]} word pending='' operands=()

	# bash splits --user=NAME into three words.
	[[ $current != = ]] || current=
	for word in "${COMP_WORDS[@]:1:COMP_CWORD-1}"; do
		if [[ $pending ]]; then
			[[ $word == = ]] || pending=
			continue
		fi
		case $word in
		--appid | --event | --factor | --for | --key-file | --label | --max-age | --origin | \
			--reason | --service | --since | --user | --grace | --confirm-within | --file | \
			--from | --role | --uses)
			pending=$word
			;;
		-*) ;;
		*) operands+=("$word") ;;
		esac
	done

	COMPREPLY=()
	if [[ $pending ]]; then
		_stepupctl_value "$pending"
	elif [[ $current == -* && ${operands[*]} != 'run '* ]]; then
		_stepupctl_offer -W "$(_stepupctl_options "${operands[0]-}") --json --help"
	else
		_stepupctl_operand "${operands[@]}"
	fi
}

complete -F _stepupctl stepupctl
