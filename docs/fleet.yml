# Installs pam_stepup, imports a bundle and turns on MFA. bundles.md explains it.
- name: Require a second factor for sudo and SSH
  hosts: all
  become: true
  gather_facts: false
  vars:
    stepup_package: libpam-stepup.deb
    stepup_bundle: stepup.bundle
    stepup_exempt: "{{ ansible_user }}"
  tasks:
    - name: Copy the package and the bundle
      ansible.builtin.copy:
        src: "{{ item.from }}"
        dest: "/root/{{ item.to }}"
        mode: "0600"
      loop:
        - { from: "{{ stepup_package }}", to: libpam-stepup.deb }
        - { from: "{{ stepup_bundle }}", to: stepup.bundle }

    - name: Install the package, which enables nothing
      ansible.builtin.apt:
        deb: /root/libpam-stepup.deb

    # Before the stacks change, or the next task could not become root.
    - name: Set the policy, and exempt the automation account
      ansible.builtin.copy:
        dest: /etc/stepup/conf.d/50-fleet.conf
        mode: "0644"
        content: |
          [policy]
          enforcement = enforce
          exempt = {{ stepup_exempt }}

    - name: Import the bundle
      ansible.builtin.command:
        cmd: stepupctl import stepup /root/stepup.bundle --json
        stdin: "{{ stepup_passphrase }}"
      no_log: true
      register: imported
      changed_when: (imported.stdout | from_json).changed | default(false)
      failed_when: false

    # A separate task, because no_log would hide the reason along with the passphrase.
    - name: Stop if the import failed
      ansible.builtin.fail:
        msg: "{{ imported.stdout or imported.stderr }}"
      when: not ansible_check_mode and imported.rc != 0

    - name: Protect sudo and sshd
      ansible.builtin.command: stepupctl setup sudo sshd --yes --json
      register: protected
      changed_when: (protected.stdout | from_json).changed | default(false)
