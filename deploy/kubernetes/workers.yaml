# A Deployment, not a StatefulSet: workers keep nothing, and need no names.
apiVersion: apps/v1
kind: Deployment
metadata:
  name: volmon
  labels: {app.kubernetes.io/name: volmon}
spec:
  replicas: 2
  strategy:
    rollingUpdate: {maxSurge: 1, maxUnavailable: 0}
  selector:
    matchLabels: {app.kubernetes.io/name: volmon}
  template:
    metadata:
      labels: {app.kubernetes.io/name: volmon}
      # For a Prometheus that goes by annotations. If you use scrape.yml there, remove these.
      annotations:
        prometheus.io/scrape: "true"
        prometheus.io/port: "8790"
    spec:
      automountServiceAccountToken: false
      enableServiceLinks: false  # they would set VOLMON_* variables
      terminationGracePeriodSeconds: 90  # a leaving worker saves its partitions
      securityContext:
        runAsNonRoot: true
        runAsUser: 10001
        seccompProfile: {type: RuntimeDefault}
      topologySpreadConstraints:
        - maxSkew: 1
          topologyKey: kubernetes.io/hostname
          whenUnsatisfiable: ScheduleAnyway
          labelSelector:
            matchLabels: {app.kubernetes.io/name: volmon}
      containers:
        - name: worker
          image: volmon
          args: [run, --config, /etc/volmon/volmon.toml]
          env:
            - {name: VOLMON_STATE, value: ""}  # JetStream keeps the state
            - name: VOLMON_SECURITY__USERNAME
              valueFrom:
                secretKeyRef: {name: volmon-nats, key: username}
            - name: VOLMON_SECURITY__PASSWORD
              valueFrom:
                secretKeyRef: {name: volmon-nats, key: password}
          ports:
            - {name: http, containerPort: 8790}
          startupProbe:
            httpGet: {path: /healthz, port: http}
            periodSeconds: 2
            failureThreshold: 60
          livenessProbe:
            httpGet: {path: /healthz, port: http}
            timeoutSeconds: 10
            failureThreshold: 6
          readinessProbe:
            httpGet: {path: /readyz, port: http}
            periodSeconds: 5
            timeoutSeconds: 5
          # For about 5,000 symbols; see "Sizing" in docs/reference/cluster.md.
          resources:
            requests: {cpu: "1", memory: 2Gi}
            limits: {memory: 4Gi}
          securityContext:
            allowPrivilegeEscalation: false
            capabilities: {drop: [ALL]}
          volumeMounts:
            - {name: config, mountPath: /etc/volmon, readOnly: true}
      volumes:
        - name: config
          configMap: {name: volmon}
---
# Headless, because each worker exports only its own symbols: Prometheus must scrape them all.
apiVersion: v1
kind: Service
metadata:
  name: volmon
  labels: {app.kubernetes.io/name: volmon}
spec:
  clusterIP: None
  publishNotReadyAddresses: true
  selector: {app.kubernetes.io/name: volmon}
  ports:
    - {name: http, port: 8790, targetPort: http}
---
apiVersion: policy/v1
kind: PodDisruptionBudget
metadata:
  name: volmon
spec:
  maxUnavailable: 1
  selector:
    matchLabels: {app.kubernetes.io/name: volmon}
